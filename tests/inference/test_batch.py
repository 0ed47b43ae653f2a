"""Many recordings at once, and the one rule for which windows count."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from support import ecg

import haarbeat as api
from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.fingerprints import fingerprint
from haarbeat.core.recording import Recording
from haarbeat.inference.batch import predict_records
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.folders import find_recordings
from haarbeat.inference.seen import Seen
from haarbeat.preprocess.quality import apply_window_rule
from haarbeat.preprocess.windows import cut


def write_wfdb(folder, name, signal):
    folder.mkdir(exist_ok=True, parents=True)
    options = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(name, 250, ["mV"] * 2, ["I", "II"], signal.T, write_dir=str(folder), **options)
    return Record(name, name, "normal", "test", folder / name, "")


@pytest.fixture
def records(tmp_path):
    signals = {"a": ecg(10), "b": ecg(10, seed=1) * [[1], [0]], "c": ecg(10) * 0, "d": ecg(2)}
    written = [write_wfdb(tmp_path / "ecg", name, signal) for name, signal in signals.items()]
    (tmp_path / "ecg/e.hea").write_text("e 2 250 2500\n")
    return [*written, Record("e", "e", "normal", "test", tmp_path / "ecg/e", "")]


@pytest.mark.parametrize("name", ["transfer", "screening"])
def test_each_record_gets_what_predict_gives_or_the_cause(records, name):
    model = api.load_model(name)
    scores = list(predict_records(model, iter(records)))
    assert [score.cause for score in scores] == ["", "", "flat", "too short", "unreadable"]
    assert [score.leads for score in scores[:3]] == [("I", "II"), ("I",), ()]
    for record, score in zip(records[:2], scores, strict=False):
        assert score.probabilities[1] == api.predict(record.path, model=model).probability
        np.testing.assert_allclose(score.windows.mean(0), score.probabilities)
        assert score.start_s.tolist() == [0, 3, 6]


def test_one_usable_lead_is_enough_only_for_a_model_that_skips_leads():
    signal = ecg(12)
    signal[1, 750:] = np.nan
    signal[0, 2250:] = 0
    (windows,) = cut(Recording.from_array(signal, 250), api.load_model().steps)
    assert apply_window_rule(windows, False).reasons.tolist() == ["", "gap", "gap", "flat"]
    counted = apply_window_rule(windows, True)
    assert counted.reasons.tolist() == ["", "", "", "flat"]
    assert counted.samples[:3].any(2).tolist() == [[True, True], [True, False], [True, False]]


def test_a_folder_becomes_a_table_with_one_row_per_recording(haarbeat, tmp_path, records):
    folder, out = tmp_path / "ecg", tmp_path / "ecg/scores.csv"
    write_wfdb(folder / "deeper", "f", ecg(10, seed=2))
    for name in ("RECORDS", "LICENSE.txt", ".DS_Store", "a.atr"):
        (folder / name).write_text("not a recording")
    for _ in range(2):  # the second time, the table itself lies in the folder
        assert "1 unreadable" in haarbeat("predict", folder, "--out", out, status=1)
    table = pd.read_csv(out)
    assert [file[-5] for file in table.file] == list("abcdef")
    assert table.verdict[2:5].tolist() == ["inconclusive", "inconclusive", "unreadable"]
    assert table.reason.notna().tolist() == table.probability.isna().tolist()
    found = api.predict(table.file[0])
    assert (table.probability[0], table.probability_of[0]) == (
        pytest.approx(found.probability),
        "chf",
    )
    assert (
        table.infarction[0] == pytest.approx(found.findings["infarction"]) and table.leads[1] == "I"
    )


def test_a_users_table_is_never_overwritten(haarbeat, tmp_path, records):
    (out := tmp_path / "mine.csv").write_text("mine")
    haarbeat("predict", records[0].path, "--out", out, status=1)
    assert out.read_text() == "mine"


def test_segments_and_links_give_no_further_recordings(tmp_path):
    (tmp_path / "whole.hea").write_text("whole/2 1 250 20\npart1 10\npart2 10\n")
    for part in ("part1", "part2"):
        (tmp_path / f"{part}.hea").write_text(f"{part} 1 250 10\n{part}.mat 16\n")
        (tmp_path / f"{part}.mat").touch()
    (tmp_path / "loop").symlink_to(tmp_path)
    assert list(find_recordings(tmp_path)) == [tmp_path / "whole.hea"]


def test_predict_says_when_a_recording_trained_the_model(tmp_path):
    signals = [ecg(10, seed=seed) for seed in range(4)]
    records = [write_wfdb(tmp_path, f"r{i}", signal) for i, signal in enumerate(signals)]
    prints = np.array([np.frombuffer(record.fingerprint(), np.uint8) for record in records])
    folds = [("db", 1), ("db", 2), ("db", 3), ("db", 4)]
    Seen.of(prints, [0], [], folds).save(tmp_path)
    Seen.of(prints, [1, 1], [2], folds, start=tmp_path).save(tmp_path)
    seen, shipped = Seen.load(tmp_path), api.load_model()
    assert seen.folds == {"db": {"training": [2], "validation": [3], "pretraining": [1]}}
    model = Bundle(shipped.recipe, shipped.classifier, seen)
    found = [api.predict(-500 * signal, fs=250, model=model) for signal in signals]
    assert [one.in_training for one in found] == [True, True, True, False]
    for one, words in zip(found, ("pretraining", "trained the model", "choose"), strict=False):
        assert words in one.notes[-1]


def test_a_whole_recording_is_known_by_the_excerpt_that_trained():
    whole = Recording.from_array(ecg(40), 250)
    known = np.frombuffer(fingerprint(whole.excerpt(5000, 10_000)), np.uint8)[None]
    assert Seen.of(known, [0], []).role_of(whole) == ""
    assert Seen.of(known, [0], [], starts_s=[20]).role_of(whole) == "training"
