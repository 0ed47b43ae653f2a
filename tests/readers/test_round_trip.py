"""A signal written in a random layout reads back the same. Text is in test_text.py."""

import csv

import edfio
import numpy as np
import openpyxl
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from haarbeat.core.leads import usual_order
from haarbeat.readers import read_recording, read_table

LEADS = st.sets(st.sampled_from(["I", "II", "aVF", "V5"]), min_size=1).map(
    lambda leads: sorted(leads, key=usual_order)
)
RATES = st.sampled_from([100, 128, 250, 360])
UNITS = st.sampled_from([("V", 1e3), ("mV", 1), ("uV", 1e-3)])
SPANS = st.lists(st.integers(0, 199), min_size=2, max_size=2, unique=True).map(sorted)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trip")


def counts(leads, length):
    """Whole numbers that fit every format."""
    return np.random.default_rng(length).integers(-120, 120, (len(leads), length))


def check(reading, fs, expected, span):
    recording = reading.recording
    assert (recording.fs, recording.n_samples) == (pytest.approx(fs), expected.shape[1])
    assert_allclose(recording.read(*span), expected[:, slice(*span)], atol=1e-9)


@settings(max_examples=20)
@given(LEADS, RATES, UNITS, SPANS, st.sampled_from([0.5, 1, 2]), st.sampled_from([None, []]))
def test_edf(folder, leads, fs, unit, span, record_s, annotations):
    data, ranges = counts(leads, 2 * fs), {"physical_range": (-32768, 32767)}
    signals = [
        edfio.EdfSignal(row * 1.0, fs, label=lead, physical_dimension=unit[0], **ranges)
        for lead, row in zip(leads, data, strict=True)
    ]
    signals.insert(span[0] % len(leads), edfio.EdfSignal(np.arange(20.0), 10, label="Resp"))
    edf = edfio.Edf(signals, data_record_duration=record_s, annotations=annotations)
    edf.write(folder / "a.edf")
    check(read_recording(folder / "a.edf"), fs, data * unit[1], span)


@settings(max_examples=20)
@given(LEADS, RATES, UNITS, SPANS, st.sampled_from(["16", "212", "80", "32"]), st.integers(-9, 9))
def test_wfdb(folder, leads, fs, unit, span, fmt, baseline):
    data, n = counts(leads, 201), len(leads)
    scale = {"fmt": [fmt] * n, "adc_gain": [50.0] * n, "baseline": [baseline] * n}
    wfdb.wrsamp("r", fs, [unit[0]] * n, leads, d_signal=data.T, write_dir=folder, **scale)
    check(read_recording(folder / "r.hea"), fs, (data - baseline) / 50 * unit[1], span)


@settings(max_examples=30)
@given(
    LEADS, SPANS, st.sampled_from(["i1", "<i2", ">i4", "<f4", ">f8"]), st.booleans(), st.booleans()
)
def test_npy(folder, leads, span, dtype, transposed, fortran):
    data = counts(leads, 200)
    np.save(folder / "a.npy", (data.T if transposed else data).astype(dtype, "CF"[fortran]))
    check(read_recording(folder / "a.npy", 250, range(len(leads))), 250, data, span)


@settings(max_examples=3)  # each starts a process
@given(
    LEADS, RATES, SPANS, st.sampled_from("45"), st.booleans(), st.sampled_from(["row", "column"])
)
def test_mat(folder, leads, fs, span, version, packed, shape):
    data = counts(leads, 200) * 1.0
    variables = dict(zip(leads, data, strict=True), fs=float(fs))
    savemat(folder / "a.mat", variables, format=version, do_compression=packed, oned_as=shape)
    check(read_recording(folder / "a.mat"), fs, data, span)


@settings(max_examples=6)
@given(LEADS, RATES, UNITS, SPANS, st.integers(0, 3), st.integers(0, 3))
def test_xlsx(folder, leads, fs, unit, span, top, left):
    data, book = counts(leads, 200), openpyxl.Workbook()
    header = ["Time (s)", *(f"{lead} ({unit[0]})" for lead in leads)]
    for row in [*[[]] * top, header, *np.c_[np.arange(200) / fs, data.T].tolist()]:
        book.active.append([None] * left + row)
    book.save(folder / "a.xlsx")
    check(read_recording(folder / "a.xlsx"), fs, data * unit[1], span)


CELLS = st.text("aö07,;\t|' \n\"", max_size=6).map(lambda text: f"a{text}z")


@settings(max_examples=40)
@given(
    st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=4),
    st.permutations(["file", "patient", "label"]),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_table(folder, rows, names, delimiter, quoting, encoding):
    with (folder / "a.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows([names, *rows])
    frame = read_table(folder / "a.csv")
    assert (list(frame), frame.to_numpy().tolist()) == (names, rows)
