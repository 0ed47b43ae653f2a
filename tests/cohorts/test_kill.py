"""A download that is killed, and started again."""

import queue
import random
import subprocess
import sys
import time

import pytest

from haarbeat.cohorts.download.transport import BLOCK

# What `haarbeat fetch` does for a whole record and for an excerpt, without its slow imports.
FETCH = """
import pathlib, sys
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Download, Downloader
source = Downloader(pathlib.Path(sys.argv[1]), Download(timeout_s=60, retries=0, backoff_s=0))
database = Database(source, "chfdb", "1.0.0")
for record, span in zip(database.records, [(0, 50_000), (2500, 47_500)]):
    print(database.fetch(record, *span, partial=False)[1])
"""
WHOLE, RANGE = 150_000, 135_000  # their bytes


def command(store):
    return [sys.executable, "-c", FETCH, store]


def finish(store):
    digests = subprocess.run(command(store), check=True, capture_output=True, timeout=120).stdout
    files = {f.relative_to(store): f.read_bytes() for f in store.rglob("*") if f.is_file()}
    return digests, files


def kill(server, store, name, count):
    """Kill the command once `count` more bytes of the file are served. Return how many it holds."""
    send, reached = server.send, queue.Queue()

    def send_up_to_the_moment(handler, body):
        if not handler.path.endswith(name) or len(body) <= count:
            return send(handler, body)
        send(handler, body[:count])
        reached.put(None)
        handler.rfile.read()

    def held():
        return sum(part.stat().st_size for part in store.rglob("*.part"))

    server.send = send_up_to_the_moment
    with subprocess.Popen(command(store)) as process:
        try:
            reached.get(timeout=120)
            for _ in range(12_000):  # whole blocks are on their way to the disk
                if held() >= count // BLOCK * BLOCK:
                    break
                time.sleep(0.01)
        finally:
            process.kill()
    server.send = send
    return held()


@pytest.mark.parametrize("seed", [0])
def test_a_killed_download_ends_as_an_undisturbed_one(server, tmp_path, seed):
    expected, store, draw = finish(tmp_path / "calm"), tmp_path / "killed", random.Random(seed)
    server.requests.clear()

    kill(server, store, "SHA256SUMS.txt", draw.randrange(300))
    whole = kill(server, store, "chf01.dat", draw.randrange(BLOCK, WHOLE))
    ranged = kill(server, store, "chf02.dat", draw.randrange(BLOCK, RANGE))
    assert finish(store) == expected

    def asked(name):
        return [wanted for path, wanted in server.requests if path.endswith(name)]

    assert min(whole, ranged) >= BLOCK
    assert asked("chf01.dat") == [None, f"bytes={whole}-"]
    assert asked("chf02.dat")[:2] == ["bytes=7500-142499", f"bytes={7500 + ranged}-142499"]
    assert (len(asked("SHA256SUMS.txt")), asked("chf02.hea")) == (2, [None])
