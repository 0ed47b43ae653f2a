"""The same signal twice in one cohort, and a known ECG in another format."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from manifests import check, ecgs, rows, samples
from scipy.signal import resample_poly
from support import ecg

from haarbeat.cohorts.fingerprints import find_known, fingerprint
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Recording


def two_files(folder, first, second, rates=(100, 100), patients="ab"):
    for name, signal in (("a.csv", first), ("b.csv", second)):
        pd.DataFrame(signal.T, columns=["I", "II"][-len(signal) :]).to_csv(
            folder / name, index=False
        )
    return rows(2, ["a.csv", "b.csv"]).assign(row="", rate=rates, patient=list(patients))


@pytest.mark.parametrize(
    "copy",
    [
        lambda x: np.rint(x * 1000),
        lambda x: 3 - x,
        lambda x: x[:, 300:],
        lambda x: np.rint(x[:, 137:800] * 1000),
        lambda x: x[1:],
    ],
    ids=["microvolts", "inverted", "less 3 s", "an excerpt", "one lead"],
)
def test_a_copy_of_a_short_recording_is_found(tmp_path, copy):
    signal = ecg(10, 100)
    with pytest.raises(HaarbeatError, match="rows 2 and 3 hold the same signal"):
        check(tmp_path, two_files(tmp_path, signal, copy(signal)))


def test_a_resampled_copy_is_found(tmp_path):
    signal = ecg(10, 500)
    table = two_files(tmp_path, signal, resample_poly(signal, 1, 5, axis=1), (500, 100))
    with pytest.raises(HaarbeatError, match="hold the same signal"):
        check(tmp_path, table)


def test_only_one_patient_may_have_overlapping_recordings(tmp_path):
    signal = ecg(120, 100)
    parts = signal[:, :7000], signal[:, 6000:]
    with pytest.raises(HaarbeatError, match="60 s apart"):
        check(tmp_path, two_files(tmp_path, *parts))
    assert len(check(tmp_path, two_files(tmp_path, *parts, patients="aa")).records) == 2


def test_recordings_that_are_only_alike_pass(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.005, (60, 3, 2500))
    np.save(tmp_path / "ecg.npy", ecgs()[0] + noise)
    assert len(check(tmp_path, rows(60), rate=250).records) == 60


def test_lists_of_intervals_are_a_cohort_and_their_copies_are_found(tmp_path):
    intervals = np.random.default_rng(0).normal(800, 40, (2, 900)).round()
    table = rows(2, ["0.csv", "1.csv"]).drop(columns="row")
    for number, series in enumerate(intervals):
        pd.DataFrame({"rr_ms": series}).to_csv(tmp_path / f"{number}.csv", index=False)
    record = check(tmp_path, table).records[1]
    assert np.allclose(record.beats().intervals_ms, intervals[1])
    with pytest.raises(HaarbeatError, match="preprocess=intervals"):
        record.open()
    pd.DataFrame({"rr_s": intervals[0, 5:] / 1000}).to_csv(tmp_path / "1.csv", index=False)
    with pytest.raises(HaarbeatError, match="hold the same signal"):
        check(tmp_path, table)


def test_channels_keep_their_places(tmp_path, capsys):
    signals = ecgs(4, 2).copy()
    signals[2, 0] = np.random.default_rng(0).normal(0, 0.1, 2500)
    for number, signal in enumerate(signals):
        np.save(tmp_path / f"{number}.npy", signal)
    cohort = check(tmp_path, rows(4, [f"{n}.npy" for n in range(4)]).drop(columns="row"), rate=250)
    assert np.array_equal([samples(record) for record in cohort.records], signals)
    assert "2.npy (row 4)" in capsys.readouterr().err


def test_a_changed_signal_file_beside_a_header_is_noticed(tmp_path):
    for number, signal in enumerate(ecgs(2, 2)):
        units = {"units": ["mV"] * 2, "sig_name": ["I", "II"], "fmt": ["16"] * 2}
        wfdb.wrsamp(f"r{number}", 250, p_signal=signal.T, write_dir=tmp_path, **units)
    cohort = check(tmp_path, rows(2, ["r0.hea", "r1"]).drop(columns="row"))
    assert [path.name for path in cohort.inputs] == [
        "ecg.csv",
        "r0.dat",
        "r0.hea",
        "r1.dat",
        "r1.hea",
    ]
    (tmp_path / "r1.dat").write_bytes((tmp_path / "r1.dat").read_bytes()[::-1])
    assert check(tmp_path).digest != cohort.digest


@pytest.mark.parametrize("count", [20, 120], ids=["one by one", "with an index"])
def test_fingerprints_recognise_an_ecg_in_another_form(count):
    def prints(signals, fs):
        found = [fingerprint(Recording.from_array(signal, fs)) for signal in signals]
        return np.frombuffer(b"".join(found), np.uint8).reshape(len(found), -1)

    signals = ecgs(120, 2)[:count]
    known = prints(resample_poly(signals[::2], 2, 5, axis=2), 100)
    found = find_known(prints((1 - signals) / signals.std(2, keepdims=True), 250), known)
    assert found.tolist() == [-1 if n % 2 else n // 2 for n in range(count)]
