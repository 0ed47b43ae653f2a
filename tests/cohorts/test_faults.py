"""Each fault of a server or a disk, on each kind of download."""

import errno
import io
from pathlib import Path

import pytest

from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Download, Downloader
from haarbeat.core.errors import HaarbeatError

ROOT = "chfdb/1.0.0"
# The file that the fault strikes, then the samples to fetch and whether fewer will do.
DOWNLOADS = {
    "listing": ("RECORDS", 0, 50_000, False),
    "checksums": ("SHA256SUMS.txt", 0, 50_000, False),
    "whole file": ("chf01.dat", 0, 50_000, False),
    "range": ("chf01.dat", 2500, 47_500, False),
    "partial range": ("chf01.dat", 2500, 47_500, True),
}
PASSING = [429, 503, "drop", "page", "untyped page", "short range", "other range"]


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def fetch(server, mirror, store):
    """Make one of the downloads as a new command would, and check every byte of it."""

    def fetch(kind, faults=(), retries=2, timeout_s=30):
        server.victim, start, stop, partial = DOWNLOADS[kind]
        server.faults = list(faults)
        source = Downloader(store, Download(timeout_s=timeout_s, retries=retries, backoff_s=0))
        database = Database(source, *ROOT.split("/"))
        assert database.records == ["chf01", "chf02"]
        record, _ = database.fetch("chf01", start, stop, partial)
        signal = record.with_name(record.with_suffix(".hea").read_text().split()[4])
        assert (
            signal.read_bytes() == (mirror / ROOT / "chf01.dat").read_bytes()[3 * start : 3 * stop]
        )

    return fetch


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_a_passing_fault_is_retried(server, fetch, kind):
    # In one run, so that each fault meets the part that the others left.
    faults = [*PASSING, *PASSING, "ignore range"]
    fetch(kind, faults, retries=len(faults))
    assert not server.faults


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_a_stall_is_retried(server, fetch, kind):
    fetch(kind, ["stall", "stall midway"], retries=9, timeout_s=0.2)
    assert not server.faults


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_a_fault_that_ends_a_command_does_not_harm_the_next(fetch, kind):
    for fault in PASSING:
        with pytest.raises(HaarbeatError, match=f"{DOWNLOADS[kind][0]}.*again to resume"):
            fetch(kind, [fault], retries=0)
    fetch(kind)


@pytest.mark.parametrize("kind", DOWNLOADS)
@pytest.mark.parametrize("faults", [["wrong bytes"], ["wrong bytes"] * 9, [416]], ids=str)
def test_a_wrong_reply_is_named_and_not_kept(fetch, kind, faults):
    with pytest.raises(HaarbeatError, match=DOWNLOADS[kind][0]):
        fetch(kind, faults, retries=0)
    fetch(kind)


@pytest.mark.parametrize("kind", ["listing", "checksums"])
@pytest.mark.parametrize("text", ["", "Service unavailable\n", "<title>Moved</title>\n"])
def test_what_is_no_list_is_not_kept(fetch, mirror, store, kind, text):
    name = DOWNLOADS[kind][0]
    (mirror / ROOT / name).write_text(text)
    with pytest.raises(HaarbeatError, match=f"{name} .* at the source: use another mirror"):
        fetch(kind)
    assert not (store / ROOT / name).exists()


@pytest.mark.parametrize("fault", [503, "page", "wrong bytes"])
def test_the_saved_listing_outlives_a_fault(server, fetch, monkeypatch, fault):
    fetch("listing")
    monkeypatch.setenv("PHYSIONET_MIRROR", f"{server.url}/.")  # another source is asked again
    fetch("listing", [fault], retries=0)
    assert not server.faults


def test_checksums_that_came_incomplete_are_fetched_again(fetch, mirror):
    file = mirror / ROOT / "SHA256SUMS.txt"
    good = file.read_text()
    file.write_text(good[:70])
    with pytest.raises(HaarbeatError, match="does not match"):
        fetch("checksums")
    file.write_text(good.replace(" ", " *./"))  # as `sha256sum -b ./*` writes them
    fetch("checksums")


@pytest.mark.parametrize("name", ["../../../x", "/x", "a/../../x", "..\\x", "C:x"])
def test_a_listed_path_outside_the_folder_is_refused(fetch, mirror, store, name):
    (mirror / ROOT / "RECORDS").write_text(f"chf01\n{name}\n")
    with pytest.raises(HaarbeatError, match="outside its folder"):
        fetch("listing")
    assert not (store / ROOT / "RECORDS").exists()


def test_a_range_is_kept_when_its_check_cannot_finish(server, fetch):
    with pytest.raises(HaarbeatError, match="again to resume"):
        fetch("range", [None, 503], retries=0)
    fetch("range")
    assert server.requests.count((f"/{ROOT}/chf01.dat", "bytes=7500-142499")) == 1


def fill_disk(patch, pattern):
    """The disk is full half-way through the first write to a file of such a name."""
    real_open = Path.open

    class Filling(io.FileIO):
        def write(self, data):
            super().write((data.encode() if isinstance(data, str) else data)[: len(data) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")

    def open_(path, mode="r", *rest, **options):
        if mode[0] in "aw" and path.match(pattern):
            return Filling(path, mode[0])
        return real_open(path, mode, *rest, **options)

    patch.setattr(Path, "open", open_)


@pytest.mark.parametrize(
    ("kind", "pattern"),
    [
        ("listing", "RECORDS.part"),
        ("checksums", "SHA256SUMS.txt.part"),
        ("whole file", "*.dat.part"),
        ("whole file", "*.dat.json*"),
        ("range", "*-142500.dat.part"),
        ("range", "*-to-2.hea*"),
        ("range", "*-to-47500.hea*"),
    ],
)
def test_a_full_disk_is_named_and_nothing_comes_twice(server, fetch, monkeypatch, kind, pattern):
    with monkeypatch.context() as patch, pytest.raises(HaarbeatError, match="is full: free"):
        fill_disk(patch, pattern)
        fetch(kind)
    fetch(kind)
    again = {request for request in server.requests if server.requests.count(request) > 1}
    assert again <= {(f"/{ROOT}/RECORDS", None), (f"/{ROOT}/chf01.dat", "bytes=0-5")}
