"""A range of a record holds the same samples as that stretch of the whole."""

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal
from support import write_checksums, write_database

from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Download, Downloader
from haarbeat.readers.wfdb.record import open_wfdb


@pytest.mark.parametrize(("start", "stop"), [(0, 100), (101, 300), (400, 498), (400, 500)])
@pytest.mark.parametrize(
    ("field", "value"), [(1, "212"), (1, "212:5"), (5, "77")], ids=["plain", "skew", "initial"]
)
def test_an_excerpt(tmp_path, monkeypatch, field, value, start, stop):
    folder = write_database(tmp_path / "mirror", "db", ["r"], seconds=2, leads=["I", "II", "V1"])
    lines = [line.split() for line in (folder / "r.hea").read_text().splitlines()]
    lines[2][field] = value
    (folder / "r.hea").write_text("\n".join(map(" ".join, lines)))
    write_checksums(folder)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(tmp_path / "mirror"))
    source = Downloader(tmp_path / "store", Download(timeout_s=30, retries=0, backoff_s=0))
    excerpt, _ = Database(source, "db", "1.0.0").fetch("r", start, stop, partial=False)
    whole = np.transpose(wfdb.rdrecord(folder / "r").p_signal)
    assert_array_equal(open_wfdb(excerpt).read(0, 999), whole[:, start:stop])
