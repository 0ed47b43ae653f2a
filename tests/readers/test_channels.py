import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from haarbeat.cli import main
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE
from haarbeat.readers import inspection, read_recording
from haarbeat.readers.channels import names_of
from haarbeat.readers.contents import Channel


@pytest.fixture
def table(write, ecg):
    """The column of the n-th label holds n times the ECG."""

    def table(*labels):
        rows = [",".join(f"{n * v:.3f}" for n in range(1, len(labels) + 1)) for v in ecg]
        return write("\n".join(["fs: 250 Hz", ",".join(labels), *rows]) + "\n")

    return table


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("ECG II (mV),Lead_avf_uV,V5 Erika Mustermann", "II,aVF,V5"),
        ("II+,II,-II,II inverted", "II+,II,-II,II inverted"),
        ("ECG II,II", "ECG II,II"),
        ("II,X,D2", "II,channel2,channel3"),
        ("raw_x,CH1 Y,Lead Z", "raw,CH1,Z"),
        ("II,II", "II channel1,II channel2"),
    ],
)
def test_names(labels, names):
    assert names_of([Channel(label) for label in labels.split(",")]) == names.split(",")


def test_column_order_does_not_matter(table, ecg):
    recording = read_recording(table("ECG2", "Lead V5", "ECG1", "DII")).recording
    assert recording.leads == ("II", "V5", "ECG1", "ECG2")
    assert_allclose(recording.read(0, 1000), np.outer([4, 2, 3, 1], ecg))


@pytest.mark.parametrize("extra", ["X Y Z", "vx vy vz", "V7 V8 V9", "V3R V4R V7"])
def test_fifteen_leads(table, extra):
    assert len(read_recording(table(*TWELVE, *extra.split())).recording.leads) == 15


def test_an_unnamed_twelve_keeps_its_weak_and_flat_leads(tmp_path, ecg):
    signal = np.outer(np.arange(1, 13), ecg)
    signal[2], signal[7] = np.random.default_rng(0).normal(size=1000), 0
    np.save(tmp_path / "a.npy", signal)
    assert_allclose(read_recording(tmp_path / "a.npy", 250).recording.read(0, 1000), signal)


def test_asked_leads_are_found_or_derived(table, ecg):
    reading = read_recording(table("II+", "ECG II", "V1", "ECG I"), leads=["V1", "iii", "II"])
    assert reading.recording.leads == ("V1", "III", "II")
    assert_allclose(reading.recording.read(0, 1000), np.outer([3, -2, 2], ecg))
    assert "III is derived from I and II." in reading.notes
    with pytest.raises(HaarbeatError, match="no single lead"):
        read_recording(table("-aVR", "V1"), leads=["aVR"])


def test_inspect_keeps_long_cells_apart(write, ecg, capsys):
    assert main(["inspect", str(write("ECG\n" + "\n".join(map(str, 1e9 * ecg))))]) == 0
    assert "ECG  -" in capsys.readouterr().out


def test_inspect(write, ecg, capsys, monkeypatch):
    monkeypatch.setattr(inspection, "BLOCK", 300)  # so that the gap spans two blocks
    rows = [f"{i / 250},{1000 * v:.0f}\n" for i, v in enumerate(ecg) if not 250 <= i < 375]
    good = write("time,Lead II Erika (uV)\n" + "".join(rows))
    bare = write("\n".join(map(str, ecg)), "bare.txt")
    assert main(["inspect", str(good), "absent.edf", str(bare), "--json"]) == 1
    first, second, third = json.loads(capsys.readouterr().out)
    assert (first["fs"], first["leads"], first["seconds"]) == (250, ["II"], 4)
    kept = np.r_[ecg[:250], ecg[375:]]
    assert first["range_mv"] == {"II": [kept.min(), kept.max()]}
    assert first["gaps"] == [{"start_s": 1, "seconds": 0.5}]
    assert second == {"file": "absent.edf", "error": "there is no such file: check the path"}
    assert (third["fs"], third["samples"], third["millivolts"]) == (None, 1000, False)
    assert main(["inspect", str(good), str(bare)]) == 0
    shown = capsys.readouterr().out
    assert "250 Hz, 4 s" in shown and "0.5 s at 1 s" in shown and "Erika" not in shown
