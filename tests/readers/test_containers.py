"""Files that can hold anything: MATLAB, HDF5, .npz, Parquet and archives."""

import bz2
import gc
import gzip
import pickle
import tarfile
import tempfile
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers.writers import saved, zipped
from scipy.io import savemat

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import limits, read_recording, read_table
from haarbeat.readers.arrays import containers

TIMES = np.arange(1000) / 250


def check(path, leads, expected, **options):
    reading = read_recording(path, **options)
    gc.collect()  # temporary files must last as long as the recording
    assert (reading.recording.fs, reading.recording.leads) == (250, leads)
    assert_allclose(reading.recording.read(0, 9999), expected, atol=1e-9)
    assert "Erika" not in str(reading.notes)
    return reading


def test_mat_struct(tmp_path, ecg):
    inner = {"data": [-1000 * ecg, 1000 * ecg], "units": "uV", "age": 60, "name": "Erika"}
    inner["weight"] = ecg**2
    header = {"fs": 250, "labels": np.array(["V5", "Lead II"], object)}
    savemat(tmp_path / "a.mat", {"Erika": {"ECG": inner, "header": header}}, do_compression=True)
    assert check(tmp_path / "a.mat", ("II", "V5"), [ecg, -ecg]).millivolts


def test_mat_with_a_struct_a_lead(tmp_path, ecg):
    fields = [("name", object), ("data", object), ("fs", object)]
    savemat(tmp_path / "a.mat", {"s": np.array([("V1", -ecg, 250), ("I", ecg, 250)], fields)})
    check(tmp_path / "a.mat", ("I", "V1"), [ecg, -ecg])


def test_mat_with_more_than_one_recording(tmp_path, ecg):
    path, cells = tmp_path / "a.mat", np.empty(2, object)
    cells[:] = [np.array([ecg, -ecg]), np.array([-ecg, ecg])]
    savemat(path, {"all": cells})
    with pytest.raises(HaarbeatError, match="2 recordings"):
        read_recording(path, 250)
    savemat(path, {"before": ecg[:500], "after": ecg})
    assert "1 array(s) of another length" in check(path, ("channel1",), [ecg], fs=250).notes[0]


def test_mat_7_3(tmp_path, ecg):
    def put(group, name, value, kind):
        group[name] = value
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name].ref

    def chars(text):
        return np.array([[ord(char)] for char in text], "u2")

    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        struct, refs = file.create_group("rec"), file.create_group("#refs#")
        put(struct, "signal", np.c_[-ecg, ecg], "double")
        put(struct, "valid", np.ones((1000, 1), "u1"), "logical")
        put(struct, "Fs", [[250.0]], "double")
        put(struct, "unit", chars("mV"), "char")
        cells = [[put(refs, name, chars(name), "char")] for name in ("aVF", "II")]
        put(struct, "leads", np.array(cells, h5py.ref_dtype), "cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    reading = check(path, ("II", "aVF"), [ecg, -ecg])
    assert (reading.format, reading.millivolts) == ("MATLAB 7.3", True)


def test_hdf5_takes_the_rate_of_the_ecg_and_no_other(tmp_path, ecg):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["Erika/ecg"], file["Erika/resp"] = np.c_[-ecg, ecg], np.zeros(4000)
        file["Erika/ecg"].attrs.update(lead_names="V1, II", units="mV")
        file["Erika/resp"].attrs["fs"] = 1000
        file["Erika/loop"] = file["Erika"]
    with pytest.raises(HaarbeatError, match="--fs"):
        read_recording(path)
    with h5py.File(path, "a") as file:
        file.attrs["sampling_rate"] = 250
    assert check(path, ("II", "V1"), [ecg, -ecg]).millivolts


def test_hdf5_table(tmp_path, ecg):
    with h5py.File(path := tmp_path / "a", "w") as file:
        file["table"] = np.rec.fromarrays([TIMES, ecg], names="time,II")
    check(path, ("II",), [ecg])


def test_hdf5_leads_to_no_other_file(tmp_path, ecg):
    ecg.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["ecg"] = ecg
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["ecg"] = h5py.ExternalLink("other.h5", "ecg")
    with pytest.raises(HaarbeatError, match="no numeric array"):
        read_recording(path, 250)
    with h5py.File(path, "w") as file:
        file.create_dataset("ecg", (1000,), float, external=[(tmp_path / "other.bin", 0, 8000)])
    with pytest.raises(HaarbeatError, match="other files"):
        read_recording(path, 250)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ({"Erika/ecg": (900,), "Max/ecg": (900,)}, "2 recordings"),
        ({"Erika/ecg": (900,), "Max/ecg": (800,)}, "2 recordings"),
        ({"tracings": (5, 400, 12)}, "not one recording"),
        ({"ecg": (10**10,)}, "bytes unpacked"),
        ({"a/" * 20 + "ecg": (900,)}, "16 levels"),
    ],
)
def test_hdf5_refusal(tmp_path, shapes, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, shape in shapes.items():
            file.create_dataset(name, shape, "i2", chunks=True)
    with pytest.raises(HaarbeatError, match=message):
        read_recording(tmp_path / "a.h5", 250)


def test_the_size_of_a_struct_counts(tmp_path, monkeypatch):
    monkeypatch.setitem(containers._LIMITS, "bytes", (2**29, "bytes unpacked"))
    content = bytearray(saved(lambda file: savemat(file, {"s": {"ecg": np.zeros(99)}})))
    content[132:136] = (2**30).to_bytes(4, "little")
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(HaarbeatError, match="bytes unpacked"):
        read_recording(tmp_path / "a.mat", 250)


def test_npz(tmp_path, ecg):
    path = tmp_path / "a.npz"
    np.savez_compressed(path, x=[-ecg, ecg], leads=["V1", "I"], fs=250, who={"name": "Erika"})
    check(path, ("I", "V1"), [ecg, -ecg])
    np.savez(path, ecg=ecg, fs=250, unit="uV", gain=4.88)
    assert not check(path, ("ecg",), [ecg]).millivolts
    np.savez(path, data=np.outer(np.arange(1, 13), ecg), fs=250)
    assert len(read_recording(path).recording.leads) == 12


STAMPS = pd.to_datetime("2024-02-29 23:59:58") + pd.to_timedelta(TIMES, "s")


@pytest.mark.parametrize(
    "clock",
    [TIMES, STAMPS, STAMPS.tz_localize("UTC"), STAMPS - STAMPS[0], STAMPS.time, STAMPS.astype(str)],
    ids=["seconds", "stamps", "zoned", "durations", "times of day", "text"],
)
def test_parquet_with_a_gap(tmp_path, ecg, clock):
    frame = pd.DataFrame({"time": clock, "name": "Erika", "Lead II (uV)": 1000 * ecg})
    frame.drop(range(300, 400)).to_parquet(tmp_path / "a", row_group_size=256)
    expected = np.r_[ecg[:300], [np.nan] * 100, ecg[400:]]
    assert check(tmp_path / "a", ("II",), [expected]).format == "Parquet"


def test_parquet_of_other_shapes(tmp_path, ecg):
    path, frame = tmp_path / "a.parquet", pd.DataFrame({"II": ecg})
    frame.attrs["fs"] = 250
    frame.to_parquet(path)
    check(path, ("II",), [ecg])
    row = {"II": ecg, "I": -ecg, "sampling_rate": 250}
    pd.DataFrame([row]).to_parquet(path)
    check(path, ("I", "II"), [-ecg, ecg])
    pd.DataFrame([row, row]).to_parquet(path)
    with pytest.raises(HaarbeatError, match="each of 2 rows"):
        read_recording(path)
    frame.assign(day=STAMPS.date[0], blob=b"Erika", flag=True).to_parquet(path)
    check(path, ("II",), [ecg])
    frame.assign(I=-ecg).melt().to_parquet(path)
    with pytest.raises(HaarbeatError, match="its own column"):
        read_recording(path, 250)


@pytest.fixture
def csv(ecg):
    return pd.DataFrame({"time": TIMES, "II": ecg}).to_csv(index=False).encode()


def test_gzip_and_zip(write, csv, ecg):
    assert check(write(gzip.compress(csv), "a.csv.gz"), ("II",), [ecg]).format == "text in gzip"
    files = {"Erika/": "", "Erika/Erika.csv": csv, "__MACOSX/._Erika.csv": "x", "README.txt": "x"}
    assert check(write(zipped(files)), ("II",), [ecg]).format == "text in zip"


def test_a_zipped_wfdb_record_stays_in_its_folder_and_leaves_nothing(
    write, ecg, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    header = "Erika 1 250 1000\nErika.dat 16 1000 16 0 0 0 0 II\n"
    data = np.rint(1000 * ecg).astype("<i2").tobytes()
    check(write(zipped({"../Erika.hea": header, "../Erika.dat": data})), ("II",), [ecg])
    gc.collect()
    assert not list(scratch.iterdir())
    with pytest.raises(HaarbeatError, match="the signal of recording is missing"):
        read_recording(write(zipped({"Erika.hea": header})))


def test_archive_refusal(write, csv):
    locked = bytearray(zipped({"a.csv": csv}))
    locked[locked.rindex(b"PK\1\2") + 8] |= 1
    for content, message in (
        (zipped({"Erika.csv": csv, "Max.csv": csv}), "several recordings"),
        (zipped({"a/r.csv": csv, "b/r.csv": csv}), "several recordings"),
        (zipped({"a.hea": "", "b.hea": ""}), "several recordings"),
        (zipped({"a.zip": zipped({"a.csv": csv})}), "another archive"),
        (gzip.compress(gzip.compress(csv)), "another archive"),
        (zipped(dict.fromkeys(map(str, range(1001)), "")), "1,000 files"),
        (zipped({"a.csv": csv}, zipfile.ZIP_BZIP2), "other than deflate"),
        (bytes(locked), "password"),
        (gzip.compress(csv)[:-99], "cut short"),
    ):
        with pytest.raises(HaarbeatError, match=message):
            read_recording(write(content))


def test_what_unpacks_to_too_much(write, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_FLOOR", 1000)
    zeros = bytes(10**6)
    table = saved(pd.DataFrame({"II": np.zeros(10**6)}).to_parquet)
    for content in (gzip.compress(zeros), zipped({"a": zeros}), table):
        with pytest.raises(HaarbeatError, match="bytes unpacked"):
            read_recording(write(content), 250)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?><Erika>1</Erika>'.encode("utf-16"), "XML of an unknown kind"),
        (b"<SchillerEDI/>", "Schiller"),
        ('{"ecg": [1, 2]}'.encode("utf-16"), "JSON"),
        (b"\n<!DOCTYPE html><p>", "HTML"),
        (b"GDF 2.20", "GDF"),
        (b"@ MFR Standard 12 leads ECG", "MFER"),
        (b"RIFF\0\0\0\0WAVE", "WAV"),
        (b"MSH|^~\\&|1|2", "HL7 version 2"),
        (pickle.dumps([1.0]), "pickle"),
        (bz2.compress(b"1"), "bzip2"),
        (gzip.compress(tarfile.TarInfo("a").tobuf()), "tar archive"),
        (zipped({"word/document.xml": ""}), "Word"),
        (zipped({"report.pdf": "%PDF-1.7"}), "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(write, content, name):
    with pytest.raises(HaarbeatError, match=f"the file is .*{name}.*: "):
        read_recording(write(content), 250)


def test_a_manifest_in_another_format_is_named(write):
    with pytest.raises(HaarbeatError, match="is Parquet: save the table as CSV"):
        read_table(write(saved(pd.DataFrame({"file": ["a"]}).to_parquet)))
