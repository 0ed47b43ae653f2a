"""What a file states about its signals wins, and each lead keeps its name and its place."""

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.writers import saved

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE
from haarbeat.readers import NoEcgError, read_data, read_file, read_recording


def read(path, fs=None):
    recording = read_recording(path, fs).recording
    return recording.leads, recording.read(0, recording.n_samples)


def table(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


@pytest.mark.parametrize("key", ["description", "desc", "sig_name", "anything"])
@pytest.mark.parametrize("rate", ["freq", "SampleRate", "ecg_fs", "curr_sample_rate"])
def test_names_and_rate_beside_a_matrix(tmp_path, ecg, key, rate):
    stated = {key: ["ART", "II", "PLETH"], rate: 250, "resp_fs": 25, "heart_rate": 70}
    np.savez(path := tmp_path / "a.npz", signal=np.c_[70 + ecg, ecg, -ecg], **stated)
    reading = read_recording(path)
    assert (reading.recording.leads, reading.recording.fs) == (("II",), 250)
    assert reading.notes[-1] == "Not used: ART, PLETH."


def test_two_rates_are_both_named(tmp_path, ecg):
    np.savez(path := tmp_path / "a.npz", feats=ecg, org_sample_rate=400, curr_sample_rate=250)
    with pytest.raises(HaarbeatError, match=r"250 Hz and 400 Hz.*--fs"):
        read_file(path)
    assert read_recording(path, 250).recording.fs == 250


@pytest.mark.parametrize("stated", [{"description": "ABP"}, {"units": "mmHg"}, {"label": "PPG"}])
def test_a_single_signal_that_is_named_as_another(tmp_path, write, ecg, stated):
    np.savez(path := tmp_path / "a.npz", signal=ecg, **stated)
    (value,) = stated.values()
    key = "unit" if "units" in stated else "signal"
    in_column = write(table({key: value, "value": ecg}))
    above = write(f"{key}: {value}\n" + table({"": ecg}, header=False), "b.txt")
    for file in (path, in_column, above):
        with pytest.raises(NoEcgError):
            read_file(file, 250)


def test_an_unnamed_pressure_is_left_out(tmp_path, ecg):
    pulse = np.arange(200) * np.exp(-np.arange(200) / 30)
    pressure = 80 + np.convolve(np.clip(ecg - 0.4, 0, None), pulse)[:1000]
    np.save(path := tmp_path / "a.npy", [ecg, pressure, -ecg, 2 * ecg])
    assert read(path, 250)[0] == ("channel1", "channel3", "channel4")


@pytest.mark.parametrize(
    "above",
    [
        "".join(f"Channel #: 1\nLabel: {n}\nRange: 5mv\n" for n in ("CS 1-2", "V1", "RA d")),
        "# Channels: HIS, V1, ABP\n# Filter: none\n",
        "CS1-2,V1,RA 1-2\n",
    ],
    ids=range(3),
)
def test_catheters_are_no_ecg(write, ecg, above):
    leads, signal = read(write(above + table(np.c_[-ecg, ecg, 2 * ecg], header=False)), 250)
    assert leads == ("V1",)
    assert_allclose(signal, [ecg])


@pytest.mark.parametrize(
    ("headings", "leads"),
    [
        ("L1 L2 L3 aVR aVL aVF C1 C2 C3 C4 C5 C6", TWELVE),
        ("I II C1 C2 C3 C4 C5 C6", (*TWELVE[:2], *TWELVE[6:])),
        ("II C3 C4", ("II",)),
    ],
)
def test_european_lead_names(write, ecg, headings, leads):
    assert read(write(table(dict.fromkeys(headings.split(), ecg))), 250)[0] == leads


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp949", "big5", "utf-8"])
def test_roman_numerals_in_east_asian_code_pages(write, ecg, encoding):
    text = table({f"{name} (uV)": ecg for name in ("\u2160", "\u2161", "\u2162", "aVR")})
    assert read(write(text, encoding=encoding), 250)[0] == TWELVE[:4]


@pytest.mark.parametrize("missing", ["", "nan", "NA", "#N/A", "<NA>", "NULL"])
@pytest.mark.parametrize("header", [True, False])
def test_leads_recorded_in_turn(write, ecg, missing, header):
    signal = np.full((12, 8000), np.nan)
    for lead in range(12):
        signal[lead, lead // 3 * 2000 :][:2000] = np.tile(ecg, 2)
    path = write(table(dict(zip(TWELVE, signal, strict=True)), na_rep=missing, header=header))
    recording = read_recording(path, 250, None if header else range(12)).recording
    assert not header or recording.leads == TWELVE
    assert_allclose(recording.read(0, 9000), signal)


SEVERAL = {
    "column lead .* 2 channels": lambda x: {"lead": np.repeat(["I", "II"], 1000), "uV": [*x, *x]},
    "column channel .* 2 channels": lambda x: {"channel": [1, 2] * 500, "value": x},
    "2 channels": lambda x: {"what": np.repeat(["ECG", "ABP"], 500), "value": x},
    "2 people": lambda x: {"patient_id": np.repeat([10**9, 10**9 + 5], 500), "II": x},
    "2 recordings": lambda x: {"record": np.repeat(["a", "b"], 500), "II": x},
    "start again": lambda x: {"sample": [*range(1500)] * 2, "II": np.tile(x, 3)},
    "hours": lambda x: {"time_s": np.arange(1000) / 250 + np.repeat([0, 9e4], 500), "II": x},
    "several people": lambda x: {"ECG patient 1": x, "ECG patient 2": -x},
}


@pytest.mark.parametrize("cause", SEVERAL)
def test_stacked_rows_are_never_joined(write, tmp_path, ecg, cause):
    frame = pd.DataFrame(SEVERAL[cause](ecg))
    frame.to_parquet(tmp_path / "a.parquet")
    for path in (write(table(frame)), tmp_path / "a.parquet"):
        with pytest.raises(HaarbeatError, match=cause):
            read_file(path, 250)
    with pytest.raises(HaarbeatError, match=cause):
        read_data(frame, 250)


@pytest.mark.parametrize(
    "other",
    [
        {"stage": np.repeat(["I", "II"], 500)},
        {"trial": np.repeat([1, 2], 500)},
        {"id": np.arange(1000) // 50},
        {"mood": np.repeat(["calm", "tense"], 500)},
        {"patient": 7, "duration (s)": 4, "sample interval": 4},
        {"rr_ms": np.repeat([800, 810, 790, 805], 250)},
    ],
    ids=lambda other: next(iter(other)),
)
def test_columns_that_divide_no_recording(write, ecg, other):
    path = write(table({"time_s": np.arange(1000) / 250, **other, "value": ecg}))
    assert_allclose(read(path)[1], [ecg])


def test_a_sentence_names_no_channels(tmp_path, ecg):
    np.savez(path := tmp_path / "a.npz", data=[ecg, -ecg], description="ECG sample")
    assert len(read(path, 250)[0]) == 2


def test_arrays_saved_one_after_another(write, ecg):
    with pytest.raises(HaarbeatError, match="several arrays"):
        read_file(write(2 * saved(lambda file: np.save(file, ecg))), 250)


def test_a_second_person_far_down_the_file(write, ecg):
    people = np.repeat(["A", "B"], [199_000, 1000])
    with pytest.raises(HaarbeatError, match="2 people"):
        read_file(write(table({"subject": people, "II": np.tile(ecg, 200)})), 250)


def test_files_joined_end_to_end(write, ecg):
    with pytest.raises(HaarbeatError, match="headings occur again"):
        read_file(write(2 * table({"I": ecg, "II": ecg})), 250)


def test_a_stack_of_recordings_is_no_set_of_leads(tmp_path, ecg):
    np.save(tmp_path / "a.npy", np.tile(ecg, (40, 1)))
    np.savez(tmp_path / "b.npz", ecg=[ecg, -ecg], patient_id=[3, 4])
    for name, cause in (("a.npy", "--lead"), ("b.npz", "2 people")):
        with pytest.raises(HaarbeatError, match=cause):
            read_file(tmp_path / name, 250)


def test_uk_biobank_hdf5(tmp_path, ecg):
    with h5py.File(path := tmp_path / "a.hd5", "w") as file:
        file["continuous/age/instance_0"] = [60]
        for n, lead in enumerate(TWELVE, 1):
            file[f"ukb_ecg_rest/strip_{lead}/instance_0"] = n * ecg
            file[f"ukb_ecg_rest/median_{lead}/instance_0"] = ecg[:600]
    leads, signal = read(path, 500)
    assert leads == TWELVE
    assert_allclose(signal, np.outer(range(1, 13), ecg))
    with h5py.File(path, "a") as file:
        for lead in TWELVE:
            file[f"ukb_ecg_rest/strip_{lead}/instance_1"] = ecg
    with pytest.raises(HaarbeatError, match="2 recordings"):
        read_file(path, 500)


def test_parquet_packets_and_units(tmp_path, ecg):
    samples = [{"timeStamp": 4 * 10**6 * i, "voltage": 1000 * v} for i, v in enumerate(ecg)]
    frame = pd.DataFrame({"samples": [samples[i : i + 73] for i in range(0, 1000, 73)]})
    frame.attrs["units"] = "uV"
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert_allclose(read(path)[1], [ecg])


def test_an_ecg_in_memory(ecg):
    frame = pd.DataFrame({"ABP": ecg, "V1 (uV)": ecg}, pd.to_timedelta(range(0, 4000, 4), "ms"))
    recording = read_data(frame).recording
    assert (recording.leads, recording.fs) == (("V1",), 250)
    assert read_data(np.c_[ecg, ecg], 250).recording.leads == ("lead1", "lead2")
    with pytest.raises(HaarbeatError, match="give fs"):
        read_data(ecg)
