import gzip
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import edfio
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_recording

TIMES = np.arange(1000) / 250


def check(path, expected, atol=1e-9, **options):
    reading = read_recording(path, **options)
    assert (reading.recording.fs, reading.recording.n_samples) == (250, len(expected))
    assert_allclose(reading.recording.read(3, len(expected) + 9), [expected[3:]], atol=atol)
    return reading


@pytest.fixture
def edf(ecg):
    signals = [
        edfio.EdfSignal(ecg[::10], 25, label="Acc X", physical_dimension="g"),
        edfio.EdfSignal(ecg * 1000, 250, label="ECG Erika", physical_dimension="uV"),
    ]
    return edfio.Edf(signals, patient=edfio.Patient(name="Erika"), annotations=[]).to_bytes()


def test_edf(edf, ecg, write):
    reading = check(write(edf, "no suffix"), ecg, 1e-4)
    assert reading.millivolts
    assert reading.recording.leads == ("ECG",)
    with pytest.raises(HaarbeatError, match="differ in rate"):
        read_recording(write(edf), leads=[0, 1])


def test_discontinuous_edf(edf, ecg, write):
    edf = edf.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    check(write(edf), np.r_[ecg[:750], [np.nan] * 500, ecg[750:]], 1e-4)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize(
    ("flaw", "count", "note"),
    [
        (lambda data: data, 1000, "Read ECG"),
        (lambda data: data[:-100], 750, "cut short"),
        (lambda data: data + bytes(2000), 1000, "2,000 bytes after"),
        (lambda data: data[:236] + b"-1      " + data[244:] + bytes(9), 1000, "cut short"),
        (lambda data: data.replace(b"2.5     ", b"2,5     "), 1000, "decimal marks"),
        (lambda data: data.replace(b"32767   ", b"32767,0 "), 1000, "Read ECG"),
        (lambda data: data[:512].replace(b" ", b"\0") + data[512:], 1000, "Read ECG"),
    ],
    ids=[
        "none",
        "cut",
        "padded",
        "never closed",
        "decimal comma",
        "decimal range",
        "NUL for space",
    ],
)
def test_a_harmless_flaw_in_edf_or_bdf(write, ecg, monkeypatch, kind, flaw, count, note):
    monkeypatch.setattr("haarbeat.readers.hospital.edf.BLOCK_BYTES", 1600)
    signal = getattr(edfio, f"{kind}Signal")(ecg, 250, label="ECG", physical_range=(-2.5, 2.5))
    reading = check(write(flaw(getattr(edfio, kind)([signal]).to_bytes())), ecg[:count], 1e-4)
    assert reading.format == kind.upper()
    assert note in reading.notes[0]


def test_discontinuous_bdf(ecg, write):
    data = edfio.Bdf([edfio.BdfSignal(ecg, 250, label="II")], annotations=[]).to_bytes()
    data = data.replace(b"BDF+C", b"BDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    check(write(data), np.r_[ecg[:750], [np.nan] * 500, ecg[750:]], 1e-6)


def test_edf_that_claims_too_much(edf, write):
    with pytest.raises(HaarbeatError, match="shorter"):
        read_recording(write(edf[:236] + b"99999999" + edf[244:]))
    with pytest.raises(HaarbeatError, match="512 channels"):
        read_recording(write(edf[:252] + b"9999" + edf[256:]))


def test_edf_with_a_broken_range(edf, write):
    with pytest.raises(HaarbeatError, match="damaged"):
        read_recording(write(edf.replace(b"32767   ", b"32 67   ")))


def test_mat_that_crashes_scipy(tmp_path, write, ecg):
    savemat(tmp_path / "a.mat", {"ecg": ecg})
    content = (tmp_path / "a.mat").read_bytes().replace(b"ecg\0\x09\0", b"ecg\0\x08\0")
    with pytest.raises(HaarbeatError, match="damaged"):
        read_recording(write(content, "a.mat"), 250)


def test_npy(tmp_path, ecg):
    path = tmp_path / "a.npy"
    for array in (ecg, ecg[:, None], ecg[None, None]):
        np.save(path, array)
        assert not check(path, ecg, fs=250).millivolts
    for array in (np.c_[TIMES, ecg], np.c_[TIMES, ecg].T, np.rec.fromarrays([TIMES, ecg])):
        np.save(path, array)
        check(path, ecg)
    np.save(path, [-ecg, ecg])
    check(path, ecg, fs=250, leads=["channel2"])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, {}]), "pickled"),
        (np.array(["Erika", "Max"]), "no real numbers"),
        (np.zeros((3, 4, 5)), "not one recording"),
        (np.zeros((600, 600), "i1"), "512 channels"),
        (np.zeros(600), "--fs"),
    ],
)
def test_npy_refusal(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(HaarbeatError, match=message):
        read_recording(tmp_path / "a.npy")


def test_physiobank_mat(tmp_path, write, ecg):
    path = tmp_path / "rm.mat"
    savemat(path, {"val": np.rint([-1000 * ecg, 1000 * ecg + 7]).astype("i2")}, format="4")
    check(path, 1000 * ecg + 7, fs=250, leads=[1])
    info = write(
        "Sampling frequency: 250 Hz  Sampling interval: 0.004 sec\n"
        "Row\tSignal\tGain\tBase\tUnits\n1\tRESP\t1\t0\tl\n2\tMLII\t1000\t7\tmV\n",
        "rm.info",
    )
    assert check(path, ecg).millivolts
    info.unlink()
    lines = "rm.mat 16+24 1 16 0 0 0 0 RESP\nrm.mat 16+24 1000(7) 16 0 0 0 0 II\n"
    write("rm 2 250 1000\n" + lines, "rm.hea")
    assert check(path, ecg).millivolts


def test_mat_with_variables(tmp_path, ecg):
    savemat(tmp_path / "a.mat", {"Fs": 250, "resp": -ecg, "ecg": ecg, "name": "Erika"})
    check(tmp_path / "a.mat", ecg)


@pytest.mark.parametrize(
    "stamp",
    [
        float,
        lambda t: timedelta(seconds=t),
        lambda t: datetime(2024, 1, 1) + timedelta(seconds=t),
        lambda t: (datetime(2024, 1, 1) + timedelta(seconds=t)).time(),
    ],
)
def test_xlsx(tmp_path, ecg, stamp):
    book = openpyxl.Workbook()
    book.active.append(["Erika", 1964])
    sheet = book.create_sheet("Erika")
    for row in [["Export"], [], [None, "Time", "ECG (mV)"]]:
        sheet.append(row)
    for t, value in zip(TIMES[:200], ecg, strict=False):
        sheet.append([None, stamp(t), value])
    book.save(tmp_path / "a.xlsx")
    assert check(tmp_path / "a.xlsx", ecg[:200]).notes[0] == "Sheet 2 of 2 was read."


def test_zip_bomb(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 25_000_000)
    with pytest.raises(HaarbeatError, match="bytes unpacked"):
        read_recording(tmp_path / "a.xlsx")


@pytest.mark.parametrize("suffix", [".csv", ".dat", ".hea", ".edf", ".mat", ".npy", ".xlsx"])
@pytest.mark.parametrize(
    "content",
    [b"", b"\n", b"Erika", b"PK\3\4", b"%PDF-1.7", gzip.compress(b"1", mtime=0), bytes(range(256))],
    ids=range(7),
)
def test_wrong_kind(write, suffix, content):
    with pytest.raises(HaarbeatError) as caught:
        read_recording(write(content, f"a{suffix}"), 250)
    assert "Erika" not in str(caught.value)
    assert "unknown layout" not in str(caught.value)


def test_truncated(tmp_path, write, ecg):
    np.save(tmp_path / "a.npy", ecg)
    savemat(tmp_path / "a.mat", {"val": ecg})
    savemat(tmp_path / "b.mat", {"val": ecg.astype("i2")}, format="4")
    for path in list(tmp_path.iterdir()):
        with pytest.raises(HaarbeatError, match="short"):
            read_recording(write(path.read_bytes()[:-100], path.name), 250)


def test_no_file(tmp_path):
    with pytest.raises(HaarbeatError, match="folder"):
        read_recording(tmp_path)
    with pytest.raises(HaarbeatError, match="no such file"):
        read_recording(tmp_path / "a.csv")


def test_libraries_are_imported_on_demand(tmp_path, ecg):
    np.save(tmp_path / "a.npy", ecg)
    code = (
        "import sys, haarbeat.readers as r; r.read_recording(sys.argv[1], 250);"
        "assert not {'torch', 'pandas', 'scipy', 'wfdb', 'edfio', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.npy"], check=True)
