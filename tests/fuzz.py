"""Fuzz one parser with atheris: `python tests/fuzz.py TARGET FOLDER -max_total_time=60`.

It needs `pip install atheris`. TARGET is a key of `TARGETS`, such as text, edf or dicom.
Each input must give a result or a short message with a remedy. The first input of each kind of
fault is saved in FOLDER, and the search goes on. libFuzzer itself stops at a hang or a large heap.
"""

import gzip
import io
import sys
import traceback
import zipfile
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import atheris
import edfio
import h5py
import numpy as np
import openpyxl
import pandas as pd
import requests
from scipy.io import savemat

with atheris.instrument_imports(include=["haarbeat"]):
    from haarbeat.cohorts.download import database, source, transport
    from haarbeat.core.errors import HaarbeatError
    from haarbeat.readers import read_recording, read_table

    for module in walk_packages(sys.modules["haarbeat.readers"].__path__, "haarbeat.readers."):
        import_module(module.name)

from readers import writers
from readers.test_text import LAYOUTS, rows
from readers.writers import saved, zipped

ECG = np.round(np.sin(np.arange(24)), 3)
TIMED = np.c_[np.arange(24) / 250, ECG]
LEADS = {name: np.arange(24) ** 2 % (9 + 40 * i) for i, name in enumerate(writers.CODES)}
TWO = {name: LEADS[name] for name in ("I", "II")}
CSV = b"t,II\n0,1\n4,2\n8,1\n"
SHEET = "xl/worksheets/sheet1.xml"


def hdf5(file):
    with h5py.File(file, "w") as root:
        root["rec/ecg"] = TIMED
        root["rec"].attrs.update(fs=250, units="mV", leads=["I", "II"])


def workbook(sheet=None):
    """A checksum would stop every mutation, so a sheet is mutated first and packed after."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in BOOK.namelist():
            archive.writestr(name, sheet if sheet and name == SHEET else BOOK.read(name))
    return file.getvalue()


def put(name, data):
    (FOLDER / name).write_bytes(data)
    return FOLDER / name


def recording(name, data):
    found = read_recording(put(name, data), 250 if len(data) % 2 else None).recording
    count = min(found.n_samples, 5000)
    for start in (0, found.n_samples - count):
        assert found.read(start, start + count).shape == (len(found.leads), count)


def listings(data):
    reply = requests.Response()
    reply.status_code, reply.headers["Content-Range"] = 206, data.decode("latin-1")
    try:
        transport._extent(reply, 6)
    except transport.TransientError:
        database._checksums(put("SHA256SUMS.txt", data))
        source._names("db/1/RECORDS", put("RECORDS", data))


book = openpyxl.Workbook()
for row in [["Time", "ECG (mV)"], *TIMED[:12].tolist()]:
    book.active.append(row)
BOOK = zipfile.ZipFile(io.BytesIO(saved(book.save)))
EDF = edfio.Edf([edfio.EdfSignal(ECG, 240, label="II")], data_record_duration=0.05, annotations=[])
SIGNAL = b"s.dat 16 200(3)/uV 12 0 0 0 0 II\n"
TARGETS = {
    "text": (
        lambda data: recording("a.csv", data),
        [(above + rows(ECG[:12], row)).encode() for above, row, _ in LAYOUTS.values()]
        + [b"II," + b"1,2,3," * 200, "t;ecg\n0;1,5\n4;2,5\n".encode("utf-16")],
    ),
    "edf": (
        lambda data: recording("a.edf", data),
        [EDF.to_bytes(), EDF.to_bytes().replace(b"EDF+C", b"EDF+D")],
    ),
    "bdf": (
        lambda data: recording("a.bdf", data),
        [edfio.Bdf([edfio.BdfSignal(ECG, 240, label="II")], data_record_duration=0.05).to_bytes()],
    ),
    "muse": (lambda data: recording("a.xml", data), [writers.muse(TWO)]),
    "cardiosoft": (lambda data: recording("a.xml", data), [writers.cardiosoft(TWO)]),
    "kardia": (lambda data: recording("a.atc", data), [writers.kardia(TWO)]),
    "hl7": (lambda data: recording("a.xml", data), [writers.hl7(TWO), writers.hl7(TWO, TWO)]),
    "philips": (
        lambda data: recording("a.xml", data),
        [writers.philips(LEADS, how).decode("utf-16").encode() for how in ("XLI", "")],
    ),
    "dicom": (lambda data: recording("a.dcm", data), [writers.dicom(TWO)]),
    "scp": (
        lambda data: recording("a.scp", data),
        [writers.scp(TWO, how, beat=np.arange(10), checked=False) for how in writers.SCP_CODINGS],
    ),
    "ishne": (lambda data: recording("a.ecg", data), [writers.ishne(TWO)]),
    "hdf5": (lambda data: recording("a.h5", data), [saved(hdf5)]),
    "parquet": (
        lambda data: recording("a.parquet", data),
        [
            saved(pd.DataFrame(table).to_parquet)
            for table in ({"t": TIMED[:, 0], "II": ECG, "who": "a"}, {"II": [ECG], "fs": 250})
        ],
    ),
    "archive": (
        lambda data: recording("a.zip", data),
        [
            gzip.compress(CSV),
            zipped({"a/b.csv": CSV}),
            zipped({"s.hea": b"s 1 250 24\n" + SIGNAL, "s.dat": bytes(48)}),
            saved(lambda f: np.savez(f, ecg=ECG, fs=250, unit="mV")),
        ],
    ),
    "wfdb": (
        lambda data: recording("a.hea", data),
        [b"a 2 250 12\n" + 2 * SIGNAL, b"a 1 250\ns.dat 212x2:1+3\n", b"a/2 1 250\ns 24\n~ 9\n"],
    ),
    "npy": (
        lambda data: recording("a.npy", data),
        [saved(lambda f, a=a: np.save(f, a)) for a in (ECG, TIMED, np.rec.fromarrays(TIMED.T))],
    ),
    "mat": (
        lambda data: recording("a.mat", data),
        [
            saved(lambda f: savemat(f, {"val": (99 * TIMED.T).astype("i2")}, format="4")),
            saved(lambda f: savemat(f, {"fs": 250, "ecg": ECG})),
            saved(lambda f: savemat(f, {"s": {"data": TIMED, "leads": ["I ", "II"], "fs": 250}})),
        ],
    ),
    "xlsx": (
        lambda data: recording("a.xlsx", data if data.startswith(b"PK") else workbook(data)),
        [workbook(), BOOK.read(SHEET)],
    ),
    "table": (
        lambda data: read_table(put("a.csv", data)),
        [b'sep=;\nFile;Label\n"a;b" ;K\xf6ln\n', "file,age\na,7\n".encode("utf-16"), workbook()],
    ),
    "listings": (listings, [b"bytes 6-9/10", b"a01\np/b02\n", b"0f" * 32 + b" a01.dat\n"]),
}


def attempt(data):
    try:
        parse(data)
    except Exception as error:
        said, cause = str(error), error.__context__ or error
        clear = isinstance(error, HaarbeatError) and len(said) < 400 and ": " in said
        # The message of last resort names no cause: it means that our own code tripped.
        if not clear or "unknown layout" in said or isinstance(cause, MemoryError):
            frames = traceback.extract_tb(cause.__traceback__)
            last = [frame for frame in frames if "haarbeat" in frame.filename or __file__ in frame]
            name = f"fault-{type(cause).__name__}-{last[-1].name}-{last[-1].lineno}"
            if not (FOLDER / name).exists():
                print(put(name, data), repr(cause)[:200])


if __name__ == "__main__":
    parse, seeds = TARGETS[sys.argv[1]]
    FOLDER = Path(sys.argv[2])
    (FOLDER / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        put(f"corpus/seed{number}", seed)
    put("s.hea", b"s 1 250 24\n" + SIGNAL), put("s.dat", bytes(range(256)))
    limits = ["-seed=1", "-timeout=10", "-rss_limit_mb=1500", f"-artifact_prefix={FOLDER}/"]
    atheris.Setup([sys.argv[0], *limits, *sys.argv[3:], f"{FOLDER}/corpus"], attempt)
    atheris.Fuzz()
