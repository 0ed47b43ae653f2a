import numpy as np
import pandas as pd
import pytest
from support import TINY, data_of

from haarbeat.pipeline import cache, stored
from haarbeat.pipeline.cache import Entry
from haarbeat.tables import read_csv, write_csv


@pytest.mark.parametrize(
    ("override", "changed"),
    [
        ("model=tree", (False, False)),
        ("features.level=5", (False, True)),
        ("preprocess.window=500", (True, True)),
        ("preprocess.quality.max_flat_s=2", (True, True)),
        ("cohort.seed=1", (True, True)),
    ],
)
def test_work_is_redone_only_when_its_inputs_change(override, changed):
    a, b = data_of(*TINY), data_of(*TINY, override)
    assert (a.prepare_entry != b.prepare_entry, a.features_entry != b.features_entry) == changed


def test_changed_code_makes_a_new_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    monkeypatch.setattr(cache, "code_digest", cache.code_digest.__wrapped__)
    (tmp_path / "features").mkdir()
    keys = set()
    for source in ("a = 1", "a = 2"):
        (tmp_path / "features/haar.py").write_text(source)
        keys.add(Entry.of(tmp_path, "features").key)
    assert len(keys) == 2


def test_a_damaged_entry_is_made_again():
    good = np.load(file := data_of(*TINY).features_file)
    np.save(file, good + 1)
    np.testing.assert_array_equal(np.load(data_of(*TINY).features_file), good)


def test_a_failed_build_leaves_nothing(tmp_path):
    def build(folder):
        (folder / "half").touch()
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        Entry(tmp_path / "entry").ensure(build)
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_text_stays_text_in_our_tables(tmp_path):
    table = pd.DataFrame({"patient": ["007", "NA", "=1+1", "'=x", "-3"], "start_s": -1.5})
    write_csv(tmp_path / "t.csv", table)
    assert "\n'=1+1,-1.5\n" in (tmp_path / "t.csv").read_text()
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table)


def test_rows_read_from_disk_equal_those_in_memory(tmp_path, monkeypatch):
    values = np.random.default_rng(0).integers(-99, 99, (50, 2, 3, 4), np.int16)
    stored.write_rows(tmp_path / "a.npy", 50, [values[:20], values[20:]])
    monkeypatch.setattr(stored, "SMALL", 0)
    for rows in ([0], [49, 3, 4, 5, 5, 0, 1], range(50), []):
        rows = np.array(rows, int)
        np.testing.assert_array_equal(stored.open_rows(tmp_path / "a.npy")[rows], values[rows])
