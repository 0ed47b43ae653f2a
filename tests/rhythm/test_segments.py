from pathlib import Path

import numpy as np
import pytest
import wfdb
from support import config_of

from haarbeat import HaarbeatError
from haarbeat.core.beats import Beats
from haarbeat.preprocess.segments import Segments
from haarbeat.readers.wfdb.annotations import read_annotations

STEPS = Segments(
    **{"name": "x", "kind": "Intervals", "grid_hz": None, "ectopic": 0.2, "max_dropped": 0.2},
    **{"minutes": 5, "beats": None, "rate_hz": 4},
)


def cut(intervals, **changes):
    return STEPS.model_copy(update=changes).segments(Beats.from_intervals(np.array(intervals)))[0]


def test_an_early_beat_and_its_pause_are_dropped_and_a_missed_beat_too():
    rows = cut([1000] * 10 + [700, 1150] + [1000] * 10 + [2000] + [1000] * 277).samples
    assert np.flatnonzero(rows[0, 0] == -1000).tolist() == [10, 11, 22]
    assert set(rows.ravel()) == {-1000, 0, 1000}


def test_segments_are_set_in_minutes_or_in_beats():
    by_time, by_count = cut([750] * 1000), cut([750] * 1000, beats=300)
    assert by_time.start_s.tolist() == [0, 300] and (by_time.samples != 0).sum() == 800
    assert by_count.start_s.tolist() == [0, 225, 450] and by_count.samples.shape == (3, 1, 300)
    assert np.array_equal(STEPS.series(by_time.samples), np.full((2, 1, 1200), 750))
    assert len(cut([1000] * 298).samples) == 1 and len(cut([1000] * 280).samples) == 0


def test_a_segment_is_rejected_for_a_gap_or_for_dropped_beats():
    bigeminy = [600, 1400] * 150
    assert cut([1000] * 300 + bigeminy + [400_000] + [1000] * 200).reasons.tolist() == [
        *("", "dropped", "gap", "gap")
    ]


def test_one_grid_holds_the_intervals_of_every_source():
    rows = cut(np.random.default_rng(0).integers(195, 205, 400) * 4, grid_hz=128).samples
    assert set(rows[rows > 0]) <= set(np.rint(np.arange(256) * 1000 / 128))


@pytest.fixture
def annotations(tmp_path):
    samples = np.array([5, 200, 200, 1500, 70_000, 70_100, 5_000_000])
    notes = ["", "(AFIB", "", "", "\xff\xfc\xff\xec", "", ""]  # bytes that look like codes
    wfdb.wrann(
        "a", "atr", samples, list("N+V/~/N"), aux_note=notes, fs=360, write_dir=str(tmp_path),
        chan=np.arange(7) % 2, num=np.arange(7),
    )  # fmt: skip
    (tmp_path / "a.hea").write_text("a 0 128 0\n")
    return tmp_path / "a.atr"


def test_annotations_give_their_beats_alone_at_their_own_rate(annotations):
    beats = read_annotations(annotations)
    assert (beats.times_s * 360).round().tolist() == [5, 200, 1500, 70_100, 5_000_000]
    assert beats.paced == 0.4


@pytest.mark.parametrize("size", [0, 31, 40])
def test_a_cut_annotation_file_is_refused(annotations, size):
    annotations.write_bytes(annotations.read_bytes()[:size])
    with pytest.raises(HaarbeatError, match=r"get a good copy|no run of beats"):
        read_annotations(annotations)


@pytest.mark.real
def test_real_annotations_are_read_as_wfdb_reads_them(real_mirror):
    if not (record := Path(real_mirror) / "mitdb/1.0.0/207").with_suffix(".atr").exists():
        pytest.skip("the mirror is no folder with mitdb")
    marks = wfdb.rdann(str(record), "atr")
    beats = marks.sample[np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ"))]
    assert np.allclose(read_annotations(record.with_suffix(".atr")).times_s * 360, beats)


def test_a_cohort_of_beats_brings_its_own_preprocessing():
    assert config_of("cohort=nyha").preprocess.name == "intervals"
    assert config_of("experiment=rhythm", "cohort=rhythm2").cohort.name == "rhythm2"
    assert config_of("experiment=rhythm2").preprocess.beats == 1000
