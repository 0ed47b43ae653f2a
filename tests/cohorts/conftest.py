import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import write_database


class Handler(BaseHTTPRequestHandler):
    """Serves the mirror, and commits the server's next fault on a request for a signal file."""

    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.requests.append((self.path, wanted))
        file = server.root / self.path.lstrip("/")
        fault = server.faults.pop(0) if server.faults and file.suffix == ".dat" else None
        if not file.is_file() or isinstance(fault, int):
            return self.reply(fault or 404, b"")
        if fault == "stall":
            return time.sleep(0.6)
        if fault == "page":
            return self.reply(200, b"<html>Sign in</html>" * 9999, {"Content-Type": "text/html"})
        body, status, headers = file.read_bytes(), 200, {}
        if wanted and fault != "ignore range":
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", wanted).groups()
            if int(first) >= len(body):
                return self.reply(416, b"")
            part = body[int(first) : int(last) + 1 if last else None]
            headers["Content-Range"] = f"bytes {first}-{int(first) + len(part) - 1}/{len(body)}"
            body, status = part, 206
        self.reply(status, body, headers, len(body) * 3 // 4 if fault == "drop" else None)

    def reply(self, status, body, headers=None, cut=None):
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body[:cut])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    root = tmp_path / "mirror"
    write_database(root, "chfdb", ["chf01", "chf02"], seconds=200)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(root))
    return root


@pytest.fixture
def server(mirror, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.root, server.requests, server.faults = mirror, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None  # clients hang up once they have enough
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("PHYSIONET_MIRROR", server.url)
        yield server
        server.shutdown()
