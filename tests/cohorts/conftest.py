import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import write_database

PAGE = b"<!DOCTYPE html>\n" + b"<p>Sign in</p>\n" * 9999


class Handler(BaseHTTPRequestHandler):
    """Serves the mirror, and commits the server's next fault on a download of its `victim`."""

    def do_HEAD(self):
        self.reply(200, b"")

    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.requests.append((self.path, wanted))
        file = server.root / self.path.lstrip("/")
        fault = server.faults.pop(0) if server.faults and file.match(server.victim) else None
        if not file.is_file() or isinstance(fault, int):
            return self.reply(fault or 404, b"no such file")
        if fault == "stall":
            return self.rfile.read()  # until the client gives up
        if fault in ("page", "untyped page"):
            return self.reply(200, PAGE, {"Content-Type": "text/html"} if fault == "page" else {})
        body, status, headers = file.read_bytes(), 200, {}
        if fault == "wrong bytes":
            body = bytes(byte ^ 0xFF for byte in body)
        if (wanted and fault != "ignore range") or fault in ("short range", "other range"):
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", wanted or "bytes=0-").groups()
            first = int(first)
            if first >= len(body):
                return self.reply(416, b"")
            part = body[first : int(last) + 1 if last else None]
            part = part[: len(part) // 2] if fault == "short range" else part
            first += fault == "other range"
            headers["Content-Range"] = f"bytes {first}-{first + len(part) - 1}/{len(body)}"
            body, status = part, 206
        cut = len(body) * 3 // 4 if fault in ("drop", "stall midway") else None
        self.reply(status, body, headers, cut)
        if fault == "stall midway":
            self.rfile.read()

    def reply(self, status, body, headers=None, cut=None):
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.server.send(self, body[:cut])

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
        server.victim, server.send = "*.dat", lambda handler, body: handler.wfile.write(body)
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None  # clients hang up once they have enough
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("PHYSIONET_MIRROR", server.url)
        yield server
        server.shutdown()
