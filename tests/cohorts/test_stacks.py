"""Many ECGs in one .npy or HDF5 file."""

import tracemalloc

import h5py
import numpy as np
import pytest
from manifests import ARRAY, LEADS, check, ecgs, rows, samples

from haarbeat.cohorts import scan, stacks
from haarbeat.core.errors import HaarbeatError

LAYOUTS = {
    "leads first": lambda x: x,
    "samples first": lambda x: np.ascontiguousarray(x.swapaxes(1, 2)),
    "EchoNext": lambda x: np.ascontiguousarray(x.swapaxes(1, 2))[:, None],
    "a last axis of one": lambda x: x[..., None],
    "Fortran order": np.asfortranarray,
    "big-endian": lambda x: x.astype(">f8"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("file", ["ecg.npy", "ecg.h5", "chunks.h5"])
def test_every_layout_gives_the_same_ecgs(tmp_path, layout, file):
    array = LAYOUTS[layout](ecgs())
    if file == "ecg.npy":
        np.save(tmp_path / file, array)
    else:
        with h5py.File(tmp_path / file, "w") as output:
            chunks = (5, *array.shape[1:]) if file == "chunks.h5" else None
            output.create_dataset("group/tracings", data=array, chunks=chunks)
            output["ids"] = np.arange(12)
    table = rows(file=file).sample(frac=1, random_state=0)
    cohort = check(tmp_path, table, **ARRAY)
    assert np.array_equal([samples(r) for r in cohort.records], ecgs()[table.row])
    assert cohort.records[0].open().leads == LEADS and cohort.millivolts
    assert [signal.row for signal in cohort.signals] == list(range(12))
    assert cohort.signal_numbers.tolist() == table.row.tolist()


def test_a_row_of_a_huge_file_takes_little_memory(tmp_path):
    """The file is sparse, so its 12 GB take no room."""
    shape = 100_000, 2500, 12
    with (tmp_path / "ecg.npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.seek(99_999 * 2500 * 12 * 4, 1)
        file.write(ecgs(1, 12)[0].T.tobytes())
    tracemalloc.start()
    stack = stacks.Stack("", ("rows", "samples", "leads"))
    recording = stacks.read_row(tmp_path / "ecg.npy", stack, 99_999, 250)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(recording.read(0, 2500), ecgs(1, 12)[0]) and peak < 5e6


@pytest.mark.parametrize("shape", [(40, 12, 12), (40, 500, 500), (40, 2, 500, 12), (500, 12, 40)])
def test_an_ambiguous_shape_asks_for_the_axes(tmp_path, shape):
    np.save(tmp_path / "ecg.npy", np.zeros(shape, np.int8))
    with pytest.raises(HaarbeatError, match=r"which axis is which: give cohort\.axes"):
        check(tmp_path, rows(40), rate=250)


def test_the_axes_can_be_given(tmp_path):
    np.save(tmp_path / "ecg.npy", np.ascontiguousarray(ecgs().T))
    cohort = check(tmp_path, rows(), **ARRAY, axes=["samples", "leads", "rows"])
    assert np.array_equal(samples(cohort.records[7]), ecgs()[7])


def test_one_lead_and_a_choice_of_leads(tmp_path):
    np.save(tmp_path / "ecg.npy", ecgs()[:, 0])
    assert np.array_equal(samples(check(tmp_path, rows(), rate=250).records[3]), ecgs()[3, :1])
    np.save(tmp_path / "ecg.npy", ecgs())
    chosen = check(tmp_path, rows(), **ARRAY, leads=["V1"]).records[3]
    assert np.array_equal(samples(chosen), ecgs()[3, 2:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": None}, r"rows 2, 3, 4 and 9 more, ecg.npy: .* cohort\.rate"),
        ({"lead_names": ["I", "II"]}, "has 3 leads, and cohort.lead_names has 2"),
        ({"row": lambda t: t.row + 1}, "row 13, ecg.npy: .* from 0 to 11 .* count from 1"),
        ({"row": lambda t: t.row - 1}, "row 2, ecg.npy: .* from 0 to 11"),
        ({"row": ""}, "the column `row` must have"),
    ],
)
def test_what_an_array_lacks_is_named(tmp_path, change, message):
    np.save(tmp_path / "ecg.npy", ecgs())
    table, settings = (rows().assign(**change), {}) if "row" in change else (rows(), change)
    with pytest.raises(HaarbeatError, match=message):
        check(tmp_path, table, **ARRAY | settings)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    np.save(tmp_path / "ecg.npy", ecgs())
    (tmp_path / "ecg.npy").write_bytes((tmp_path / "ecg.npy").read_bytes()[:-100])
    with pytest.raises(HaarbeatError, match="too short for its shape"):
        check(tmp_path, rows(), **ARRAY)


def test_padding_is_not_signal(tmp_path):
    padded = np.pad(ecgs(), [(0, 0), (0, 0), (48, 548)])
    padded[4] = 0
    np.save(tmp_path / "ecg.npy", padded)
    cohort = check(tmp_path, rows(), **ARRAY)
    assert np.array_equal(samples(cohort.records[0]), ecgs()[0])
    assert cohort.left_out.to_numpy().tolist() == [["no signal", "control", 1]]


def test_units(tmp_path, capsys):
    np.save(tmp_path / "ecg.npy", np.rint(ecgs() / 0.00488).astype(np.int16))
    cohort = check(tmp_path, rows(), **ARRAY | {"unit": "4.88uV"})
    assert np.allclose(samples(cohort.records[0]), ecgs()[0], atol=0.003) and cohort.millivolts
    assert "check cohort.unit" not in capsys.readouterr().err
    check(tmp_path, **ARRAY)
    assert "check cohort.unit" in capsys.readouterr().err
    np.save(tmp_path / "ecg.npy", ecgs() / ecgs().std(2, keepdims=True))
    for unit in ("z", None, "mV"):
        assert not check(tmp_path, **ARRAY | {"unit": unit}).millivolts
    assert "taken as z-scored" in capsys.readouterr().err


def test_what_an_hdf5_file_states_is_used(tmp_path):
    with h5py.File(tmp_path / "ecg.h5", "w") as file:
        file["raw"] = ecgs() * 1000
        file["raw"].attrs.update({"fs": 250, "unit": "uV", "leads": ["DI", "DII", "V1"]})
        file["median"] = ecgs()[..., :300]
    with pytest.raises(HaarbeatError, match=r"cohort\.dataset; the file has median"):
        check(tmp_path, rows(file="ecg.h5"))
    record = check(tmp_path, dataset="raw").records[0]
    assert (record.open().fs, record.open().leads) == (250, LEADS)
    assert np.allclose(samples(record), ecgs()[0], atol=1e-6)
    with pytest.raises(HaarbeatError, match=r"states 250.0, and cohort.rate is 500"):
        check(tmp_path, dataset="raw", rate=500)


def test_only_changed_files_are_read_again(tmp_path, monkeypatch):
    read, original = [], scan.scan
    monkeypatch.setattr(scan, "scan", lambda r, d: read.append(r.path.name) or original(r, d))
    for name, part in (("a.npy", ecgs()[:6]), ("b.npy", ecgs()[6:])):
        np.save(tmp_path / name, part)
    table = rows().assign(file=["a.npy"] * 6 + ["b.npy"] * 6, row=[*range(6)] * 2)
    first = check(tmp_path, table, **ARRAY)
    again = check(tmp_path, **ARRAY)
    assert len(read) == 12 and again == first
    np.save(tmp_path / "b.npy", ecgs()[:5:-1])
    assert check(tmp_path, **ARRAY).digest != first.digest
    assert read[12:] == ["b.npy"] * 6
    (tmp_path / "cache/scans.sqlite").write_text("damaged" * 100)
    assert len(check(tmp_path, **ARRAY).records) == 12
