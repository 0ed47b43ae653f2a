"""Habits of devices and programs that must not be taken for faults, or misread."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_data, read_file, read_recording

RR = np.rint(800 + 60 * np.sin(np.arange(300) / 3) + 20 * np.cos(np.arange(300) * 2)).astype(int)
ENDS = np.cumsum(RR) / 1000


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def clock(spelling, hour):
    start = datetime(2024, 1, 1, hour, 58)
    return [(start + timedelta(seconds=s)).strftime(spelling) for s in ENDS]


def samples(reading):
    return reading.recording.read(0, reading.recording.n_samples)


@pytest.mark.parametrize(
    "beside",
    [
        {"time": clock("%I:%M:%S", 12)},
        {"time": clock("%M:%S.%f", 9)},
        {"time": [t.replace(" 03:", " 02:") for t in clock("%Y-%m-%d %H:%M:%S", 2)]},
        {"time": (ENDS + 86_300) % 86_400},
        {"time_ms": np.cumsum(RR) % 2**16},
        {"seq": np.arange(300) % 100},
        {"sleep": np.repeat(["wake", "rem"], 150)},
        {"rr_zscore": (RR - RR.mean()) / RR.std()},
        {"rr_next": np.roll(RR, -1)},
    ],
)
def test_a_column_beside_the_intervals_changes_nothing(write, beside):
    assert_allclose(read_file(write(table(RR=RR, **beside))).beats.intervals_ms, RR)


def test_a_restart_after_exactly_an_hour_is_not_a_wrap(write):
    intervals = np.tile([700, 900, 800], 1500)
    times = np.cumsum(intervals) / 1000
    with pytest.raises(HaarbeatError, match="start again"):
        read_file(write(table(time=np.tile(times, 2), RR=np.tile(intervals, 2))))


@pytest.mark.parametrize("size", [2**16, 2**32])
def test_a_counter_of_milliseconds_overflows(write, ecg, size):
    reading = read_recording(write(table(time_ms=(4 * np.arange(1000) - 2000) % size, ecg=ecg)))
    assert reading.recording.fs == 250
    assert_allclose(samples(reading), [ecg])


@pytest.mark.parametrize("spell", [str, lambda row: f"c({', '.join(map(str, row))})"])
def test_intervals_as_numpy_and_r_print_them(write, spell):
    cells = list(map(spell, RR.reshape(-1, 2)))
    assert_allclose(read_file(write(table(time=ENDS[1::2], rr=cells))).beats.intervals_ms, RR)


def test_packets_of_samples_are_refused_as_nested(write, ecg):
    text = table(time=np.arange(50) * 80, samples=ecg.reshape(50, 20).tolist())
    with pytest.raises(HaarbeatError, match="nested"):
        read_file(write(text), 250)


@pytest.mark.parametrize("heading", ["ECG..uV.", "ECG (microvoltios)", "ECG100C [uV]"])
def test_units_and_derived_columns_in_headings(ecg, heading):
    frame = pd.DataFrame({heading: 1000 * ecg, "ECG_Phase_Atrial (mV)": ecg > 0, "RSP100C": -ecg})
    assert_allclose(samples(read_data(frame.astype(float), 250)), [ecg])


def test_eighteen_unnamed_leads_that_are_recorded_in_turn(tmp_path, ecg):
    leads = np.outer(np.linspace(0.5, 2, 18), np.tile(ecg, 2))
    leads[:9, 1000:] = leads[9:, :1000] = np.nan
    np.save(path := tmp_path / "a.npy", leads)
    assert_allclose(samples(read_recording(path, 250)), leads)


@pytest.mark.parametrize("program", ["LabChart", "Spike2", "BIOPAC", "EEGLAB"])
def test_matlab_exports_of_laboratory_software(tmp_path, ecg, program):
    both, names, units = np.array([80 + ecg, 1000 * ecg]), ["ABP", "ECG"], ["mmHg", "uV"]
    variables = {
        "LabChart": {
            "data": both.ravel(),
            "datastart": [[1], [1001]],
            "dataend": [[1000], [2000]],
            "samplerate": [[125], [250]],
            "titles": names,
            "unittext": units,
            "unittextmap": [[1], [2]],
        },
        "Spike2": {
            f"Ch{i}": {"title": names[i], "units": units[i], "interval": period, "values": both[i]}
            for i, period in enumerate([0.008, 0.004])
        },
        "BIOPAC": {"data": both.T, "labels": names, "units": units, "isi": 4, "isi_units": "ms"},
        "EEGLAB": {
            "EEG": {
                "data": both,
                "srate": 250,
                "chanlocs": np.rec.fromarrays([names, units], [("labels", "O"), ("unit", "O")]),
            }
        },
    }
    savemat(path := tmp_path / "a.mat", variables[program])
    reading = read_recording(path)
    assert reading.recording.fs == 250
    assert_allclose(samples(reading), [ecg])


@pytest.mark.parametrize(
    "notes", [{"note": ["1. Checked the strap"] * 150}, {"no": range(150), "text": "ok"}]
)
def test_a_long_sheet_of_notes_is_not_a_recording(tmp_path, notes):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame(notes).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"RR": RR}).to_excel(book, sheet_name="Data", index=False)
    assert_allclose(read_file(path).beats.intervals_ms, RR)
