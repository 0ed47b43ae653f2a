import shutil
import socket

import numpy as np
import pytest
import wfdb
from support import config_of, write_checksums

from haarbeat.cohorts.download import database, source, transport
from haarbeat.cohorts.physionet import demographics
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace

QUICK = ["~cohort.databases.nsrdb", "cohort.start_s=10", "cohort.minutes=3"]
QUICK += ["download.backoff_s=0", "download.timeout_s=0.5"]


@pytest.fixture
def get(tmp_path):
    return lambda *overrides: Setup(Workspace(tmp_path), config_of(*QUICK, *overrides)).cohort()


def assert_is_excerpt(record, mirror, start=2500, stop=47500):
    whole = wfdb.rdrecord(str(mirror / "chfdb/1.0.0" / record.record)).p_signal.T
    recording = record.open()
    np.testing.assert_array_equal(recording.read(0, recording.n_samples), whole[:, start:stop])
    assert record.start_s == start / 250


def signal_requests(server):
    return [request for request in server.requests if request[0].endswith(".dat")]


def test_an_excerpt_comes_by_byte_range_and_only_once(server, mirror, get):
    cohort = get()
    assert_is_excerpt(cohort.records[1], mirror)
    assert ("/chfdb/1.0.0/chf01.dat", "bytes=7500-142499") in server.requests
    server.requests.clear()
    assert get().digest == cohort.digest
    assert not server.requests


def test_records_that_the_source_lacks_are_counted(mirror, get):
    cohort = get()
    assert cohort.coverage() == "2 of 15 patients"
    assert "chf04" in cohort.missing
    assert (cohort.records[0].age, cohort.records[0].sex) == (61, "F")


def test_whole_records_are_checked_against_the_checksums(mirror, get):
    record = get("cohort.minutes=all").records[0]
    assert_is_excerpt(record, mirror, 0, None)
    record.path.with_suffix(".dat").unlink()
    with (mirror / "chfdb/1.0.0/chf01.dat").open("r+b") as file:
        file.seek(9000)
        file.write(b"\x01\x02\x03")
    with pytest.raises(HaarbeatError, match=r"chf01\.dat does not match SHA256SUMS"):
        get("cohort.minutes=all")


def test_a_dropped_download_resumes_in_the_next_command(server, mirror, get):
    server.faults = ["drop"]
    with pytest.raises(HaarbeatError, match="Run the command again to resume"):
        get("download.retries=0")
    assert_is_excerpt(get().records[0], mirror)
    assert signal_requests(server)[1][1] == f"bytes={7500 + transport.BLOCK}-142499"


def test_the_second_server_steps_in_file_by_file(server, mirror, get, monkeypatch):
    monkeypatch.delenv("PHYSIONET_MIRROR")
    bases = ("http://127.0.0.1:9", f"{server.url}/nothing", server.url)
    monkeypatch.setattr(source, "PHYSIONET", bases)
    assert_is_excerpt(get().records[0], mirror)


@pytest.fixture
def copy(server, mirror, monkeypatch):
    """The first server's copy of the database. The original comes second."""
    monkeypatch.delenv("PHYSIONET_MIRROR")
    monkeypatch.setattr(source, "PHYSIONET", (f"{server.url}/copy", server.url))
    return shutil.copytree(mirror / "chfdb", mirror / "copy/chfdb") / "1.0.0"


@pytest.mark.parametrize("minutes", ["all", 3])
@pytest.mark.parametrize("name", ["chf01.dat", "chf01.hea", "SHA256SUMS.txt"])
def test_a_bad_file_comes_from_the_next_server(copy, mirror, get, name, minutes):
    data = (copy / name).read_bytes()
    (copy / name).write_bytes(data.replace(b"a ", b"b ").replace(data[:3], b"000"))
    span = (0, None) if minutes == "all" else ()
    assert_is_excerpt(get(f"cohort.minutes={minutes}").records[0], mirror, *span)


@pytest.mark.parametrize(("content", "cause"), [(None, "has no"), (b"wrong", "does not match")])
def test_a_file_is_not_absent_while_the_original_is_silent(
    copy, server, get, monkeypatch, content, cause
):
    monkeypatch.setattr(source, "PHYSIONET", (f"{server.url}/copy", "http://127.0.0.1:9"))
    (copy / "chf01.hea").unlink()
    if content:
        (copy / "chf01.hea").write_bytes(content)
    with pytest.raises(HaarbeatError, match=rf"{cause}.*127\.0\.0\.1:9") as raised:
        get()
    assert not isinstance(raised.value, OfflineError | transport.MissingFileError)


@pytest.mark.parametrize("over_http", [False, True])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:50_000], "short at the source"),
        (lambda data: data[:100], "short at the source"),
        (lambda data: b"\x7f\x7f\x7f" + data[3:], "its header says"),
    ],
)
def test_a_bad_signal_file_is_named_and_not_kept(
    request, mirror, get, tmp_path, over_http, damage, message
):
    if over_http:
        request.getfixturevalue("server")
    file = mirror / "chfdb/1.0.0/chf01.dat"
    good = file.read_bytes()
    file.write_bytes(damage(good))
    with pytest.raises(HaarbeatError, match=f"chf01.dat.*{message}"):
        get()
    assert not list(tmp_path.rglob("*.part")) + list(tmp_path.rglob("chf01-7500*.dat"))
    file.write_bytes(good)
    assert_is_excerpt(get().records[0], mirror)


def test_an_unreadable_header_is_named(mirror, get):
    (mirror / "chfdb/1.0.0/chf02.hea").write_text("not a header")
    write_checksums(mirror / "chfdb/1.0.0")
    with pytest.raises(HaarbeatError, match=r"chf02\.hea is not a readable WFDB header"):
        get()


def test_a_damaged_local_copy_is_fetched_again(server, mirror, get, tmp_path):
    get()
    next(tmp_path.rglob("chf01-7500*.dat")).write_bytes(b"\0" * 135_000)
    assert_is_excerpt(get().records[0], mirror)


@pytest.mark.parametrize("over_http", [False, True])
def test_a_damaged_copy_of_a_whole_file_is_fetched_again(request, mirror, get, over_http):
    if over_http:
        request.getfixturevalue("server")
    get("cohort.minutes=all").records[0].path.with_suffix(".dat").write_bytes(b"\0" * 150_000)
    assert_is_excerpt(get("cohort.minutes=all").records[0], mirror, 0, None)


@pytest.mark.parametrize("file", ["chf01.hea", "chf01.dat"])
def test_a_listed_record_that_is_absent_is_counted(server, mirror, get, monkeypatch, file):
    good = (path := mirror / "chfdb/1.0.0" / file).read_bytes()
    path.unlink()
    warnings = []
    monkeypatch.setattr(database, "warn", warnings.append)
    assert get().coverage() == "1 of 15 patients"
    assert "lacks chf01, chf03" in warnings[0]
    with monkeypatch.context() as offline:
        offline.setenv("PHYSIONET_MIRROR", "http://127.0.0.1:9")
        assert get().coverage() == "1 of 15 patients"
    path.write_bytes(good)
    assert get().coverage() == "2 of 15 patients"


def test_a_database_with_none_of_its_listed_records_is_named(mirror, get):
    for file in mirror.rglob("*.dat"):
        file.unlink()
    with pytest.raises(HaarbeatError, match="lists records of chfdb but has none"):
        get()


def test_another_source_has_its_own_listing_read(server, mirror, get, monkeypatch):
    get()
    (mirror / "chfdb/1.0.0/RECORDS").write_text("chf02\n")
    monkeypatch.setenv("PHYSIONET_MIRROR", f"{server.url}/.")
    assert get().coverage() == "1 of 15 patients"


def test_a_skipped_signal_file_is_never_asked_for(server, mirror, get):
    folder = mirror / "chfdb/1.0.0"
    first, *signals, comment = (folder / "chf01.hea").read_text().splitlines()
    lines = [first.replace(" 2 ", " 3 "), *signals, "chf01.xyz 16 200 16 0 0 0 0 vx", comment]
    (folder / "chf01.hea").write_text("\n".join(lines))
    write_checksums(folder)
    record = get("+cohort.databases.chfdb.skip=[.xyz]", "cohort.minutes=all").records[0]
    assert record.open().leads == ("ECG1", "ECG2") and record.open().n_samples == 50_000
    assert not [path for path, _ in server.requests if path.endswith(".xyz")]


def test_a_changed_folder_is_noticed(mirror, get):
    before, file = get().digest, mirror / "chfdb/1.0.0/chf01.dat"
    data = file.read_bytes()
    file.write_bytes(data[:9000] + data[9300:] + data[9000:9300])
    assert get().digest != before


def test_what_is_fetched_serves_offline(mirror, get, monkeypatch):
    digest = get().digest
    monkeypatch.setenv("PHYSIONET_MIRROR", "http://127.0.0.1:9")
    assert get().digest == digest


def test_offline_says_what_was_tried_and_hides_the_password(get, monkeypatch):
    monkeypatch.setenv("PHYSIONET_MIRROR", "http://me:secret@127.0.0.1:9")
    with pytest.raises(OfflineError, match=r"from http://127\.0\.0\.1:9 .*PHYSIONET_MIRROR"):
        get()


def test_a_server_that_never_answers_counts_as_offline(get, monkeypatch):
    monkeypatch.setattr(transport, "PATIENCE_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("PHYSIONET_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(OfflineError):
            get()


def test_a_path_outside_the_store_is_refused(mirror, tmp_path):
    with pytest.raises(HaarbeatError, match="outside its folder"):
        source.Downloader(tmp_path, config_of().download).get("chfdb/1.0.0/../../../x.hea")


@pytest.mark.parametrize(
    ("comments", "age", "sex"),
    [
        (["Age: ?  Sex: M  NYHA class: III-IV"], None, "M"),
        (["32 F"], 32, "F"),
        (["69 M 1085 1629 x1", "Aldomet"], 69, "M"),
        (["age: 58", "sex: female"], 58, "F"),
        (["age: n/a", "sex: n/a"], None, ""),
        ([], None, ""),
    ],
)
def test_demographics(comments, age, sex):
    assert demographics(comments) == {"age": age, "sex": sex}


def test_partial_takes_what_the_source_has_and_no_other_request_gets_it(server, mirror, get):
    file = mirror / "chfdb/1.0.0/chf01.dat"
    file.write_bytes(file.read_bytes()[:30_000])
    short, whole = get("cohort.partial=true").records
    assert (short.open().n_samples, whole.open().n_samples) == (7500, 45_000)
    with pytest.raises(HaarbeatError, match="short at the source"):
        get()
