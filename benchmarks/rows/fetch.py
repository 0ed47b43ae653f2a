"""300 PTB-XL records from a loopback server that is 50 ms late, against wfdb.dl_files.

The server delays each connection and each reply, and limits neither their number nor their speed.
Both sides keep their connections and start from an empty folder; only ours checks checksums. The
gain is owed to having twelve connections against wfdb's two, so the ratio with the four that
physionet.org gets is printed too.
"""

import contextlib
import io
import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import wfdb
from wfdb.io import _url, download

from benchmarks.recordings import WORKSPACE, settings
from benchmarks.timing import median_ratio, wall_time
from haarbeat.cohorts.databases.ptb_xl import all_records
from haarbeat.cohorts.download import transport
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Download, Downloader

GOAL = 3
SLUG, VERSION, RECORDS = "ptb-xl", "1.0.3", 300
DELAY_S = 0.05


class Late(BaseHTTPRequestHandler):
    """Serves the workspace's downloads, and the page from which wfdb reads the version."""

    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def setup(self) -> None:
        time.sleep(DELAY_S)
        super().setup()

    def do_HEAD(self) -> bytes:
        time.sleep(DELAY_S)
        file = WORKSPACE.downloads / self.path.lstrip("/")
        body = file.read_bytes() if file.is_file() else f"Version: {VERSION}\n".encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def do_GET(self) -> None:
        self.wfile.write(self.do_HEAD())

    def log_message(self, *_: object) -> None:
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64


def measure() -> float:
    options = settings().download
    database = Database(Downloader(WORKSPACE.downloads, options), SLUG, VERSION)
    names = list(all_records(database).record[:RECORDS])
    fetch(database, names)
    with serving() as url, tempfile.TemporaryDirectory() as scratch:
        baseline = partial(with_wfdb, url, names, scratch)
        served = partial(ours, url, names, scratch, options)
        ratio = median_ratio("a mirror or S3", served, baseline, check, clock=wall_time)
        with patch.object(transport, "FEWER_CONNECTIONS", {url: 4}):
            median_ratio("four connections", served, baseline, check, clock=wall_time)
    return ratio


@contextlib.contextmanager
def serving() -> Iterator[str]:
    """In a process of its own, so that it takes no turns at either side's interpreter."""
    with Server(("127.0.0.1", 0), Late) as server:
        process = get_context("fork").Process(target=server.serve_forever, daemon=True)
        process.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            process.kill()
            process.join()


def fetch(database: Database, names: list[str]) -> None:
    database.each(lambda name: database.whole(name, [f"{name}.dat"]), names, "fetch")


def ours(mirror: str, names: list[str], scratch: str, options: Download) -> Path:
    store = Path(tempfile.mkdtemp(dir=scratch))
    transport._session.cache_clear()  # each turn opens its own connections
    with patch.dict(os.environ, PHYSIONET_MIRROR=mirror):
        fetch(Database(Downloader(store, options), SLUG, VERSION), names)
    return store / SLUG / VERSION


def with_wfdb(url: str, names: list[str], scratch: str) -> Path:
    folder = tempfile.mkdtemp(dir=scratch)
    _url._get_session().close()
    with (
        patch.object(download, "PN_CONTENT_URL", url),
        patch.object(download.config, "db_index_url", url),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        wfdb.dl_files(SLUG, folder, [name + end for name in names for end in (".hea", ".dat")])
    return Path(folder)


def check(store: Path, theirs: Path) -> None:
    files = [file for file in theirs.rglob("*") if file.is_file()]
    assert len(files) == 2 * RECORDS
    assert all(f.read_bytes() == (store / f.relative_to(theirs)).read_bytes() for f in files)
