"""No entry outlives a change to anything that made it, and none is made again without one."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import TINY, config_of, data_of, ecg, setup_of

from haarbeat.core import code
from haarbeat.core.code import Code
from haarbeat.core.tables import read_csv, write_csv
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.pipeline.store import rows as stored
from haarbeat.pipeline.store.cache import Entry
from haarbeat.pipeline.store.keys import key

STEPS = ("prepare", "features", "fold")


def entries(*overrides):
    data = (setup := setup_of("model=tree", *overrides)).data()
    (fitted,) = fit_folds(data, setup.config.protocol.split(data.windows), setup.learner)
    return data.shards[0].folder.name, data.feature_files[0].parent.name, fitted.folder.name


@cache
def plain_entries():
    return entries(*TINY)


def redone(before, after):
    return [step for step, a, b in zip(STEPS, before, after, strict=True) if a != b]


@pytest.mark.parametrize(
    ("override", "first"),
    [
        ("tracking.experiment=other", 3),
        ("preprocess.name=renamed", 3),
        ("train.max_epochs=1", 3),  # a tree reads none of it
        ("seed=1", 2),
        ("protocol.seed=1", 2),
        ("model.max_depth=2", 2),
        ("features.level=5", 1),
        ("preprocess.window=500", 0),
        ("preprocess.quality.max_flat_s=2", 0),
        ("cohort.seed=1", 0),
    ],
)
def test_a_setting_redoes_its_step_and_those_after_it(override, first):
    assert redone(plain_entries(), entries(*TINY, override)) == list(STEPS[first:])


@pytest.fixture
def manifest(tmp_path):
    def write(number, columns=("I", "II"), seed=0):
        signal = ecg(12, severity=number % 2, seed=number + seed)
        pd.DataFrame(signal.T, columns=columns).to_csv(tmp_path / f"{number}.csv", index=False)

    rows = [(f"{n}.csv", n, ("normal", "chf")[n % 2], 250) for n in range(8)]
    table = pd.DataFrame(rows, columns=["file", "patient", "label", "rate"])
    table.to_csv(tmp_path / "all.csv", index=False)
    for number in range(8):
        write(number)
    return write, ["cohort=manifest", f"cohort.path={tmp_path / 'all.csv'}", "workers=1"]


def test_a_files_samples_or_lead_names_redo_everything(manifest):
    write, settings = manifest
    settings.append("preprocess.leads=[II]")
    before = entries(*settings)
    for number in range(8):
        write(number, columns=("II", "I"))
    renamed = entries(*settings)
    write(0, columns=("II", "I"), seed=99)
    assert redone(before, renamed) == redone(renamed, entries(*settings)) == list(STEPS)


def test_a_label_redoes_the_fit(manifest, tmp_path):
    before, file = entries(*manifest[1]), tmp_path / "all.csv"
    file.write_text(file.read_text().replace("0,normal", "0,chf"))
    assert redone(before, entries(*manifest[1])) == ["fold"]


def test_a_helper_of_a_users_model_redoes_the_fit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_depth.py").write_text("DEPTH = 1")
    (tmp_path / "my_tree.py").write_text(
        "from sklearn.tree import DecisionTreeClassifier\n"
        "def tree(**_):\n"
        "    from my_depth import DEPTH\n"
        "    return DecisionTreeClassifier(max_depth=DEPTH)\n"
    )
    before = entries(*TINY, "model._target_=my_tree.tree")
    (tmp_path / "my_depth.py").write_text("DEPTH = 22")
    assert redone(before, entries(*TINY, "model._target_=my_tree.tree")) == ["fold"]
    assert [file.name for file in code.users_modules("my_tree.tree").values()] == [
        "my_depth.py",
        "my_tree.py",
    ]


def test_a_weights_file_counts_by_its_content_and_not_its_name(tmp_path):
    def key_with(name, content):
        (tmp_path / name).write_bytes(content)
        return key(entries, config_of("model=resnet18", f"model.weights={tmp_path / name}").model)

    assert key_with("a", b"1") == key_with("b", b"1") != key_with("a", b"2")


@pytest.mark.parametrize(
    ("module", "own", "libraries", "unrelated"),
    [
        (
            "pipeline.run.prepare",
            ["cohorts.cohort", "readers.hospital.edf", "preprocess.biquads", "core.leads"],
            ["numpy", "scipy", "numba", "wfdb", "edfio", "pandas"],
            "training.trainer",
        ),
        (
            "pipeline.run.featurise",
            ["features.haar"],
            ["pywt"],
            "training.trainer",
        ),
        (
            "pipeline.run.fitting",
            ["training.trainer", "training.augment", "pipeline.store.rows"],
            ["torch", "pytorch_lightning", "sklearn", "skops", "numpy"],
            "pipeline.store.tracking",
        ),
    ],
)
def test_a_step_knows_its_code_and_libraries(module, own, libraries, unrelated):
    found = Code.of(f"haarbeat.{module}")
    assert {f"haarbeat.{name}" for name in own} <= set(found.files)
    assert all(found.libraries[name] for name in libraries)
    assert not {f"haarbeat.{unrelated}", "haarbeat.report.pages.page"} & set(found.files)


def test_a_damaged_entry_is_made_again():
    good = np.load(file := data_of(*TINY).feature_files[0])
    np.save(file, good + 1)
    np.testing.assert_array_equal(np.load(data_of(*TINY).feature_files[0]), good)


def test_a_failed_build_leaves_nothing(tmp_path):
    def build(folder):
        (folder / "half").touch()
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        Entry(tmp_path / "entry", build, ()).ensure()
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_text_stays_text_in_our_tables(tmp_path):
    table = pd.DataFrame({"patient": ["007", "NA", "=1+1", "'=x", "-3"], "start_s": -1.5})
    write_csv(tmp_path / "t.csv", table)
    assert "\n'=1+1,-1.5\n" in (tmp_path / "t.csv").read_text()
    pd.testing.assert_frame_equal(read_csv(tmp_path / "t.csv"), table)


def test_rows_read_from_disk_equal_those_in_memory(tmp_path, monkeypatch):
    values = np.random.default_rng(0).integers(-99, 99, (50, 2, 3, 4), np.int16)
    stored.write_rows(tmp_path / "a.npy", 50, [values[:20], values[20:]])
    monkeypatch.setattr(stored, "MAX_BYTES_TO_LOAD", 0)
    for rows in ([0], [49, 3, 4, 5, 5, 0, 1], range(50), []):
        rows = np.array(rows, int)
        np.testing.assert_array_equal(
            stored.StoredRows.of_file(tmp_path / "a.npy").open()[rows], values[rows]
        )
