"""The smallest case of each kind of fault that fuzzing, or a search for slow inputs, has found."""

import errno
import io

import edfio
import numpy as np
import pytest

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_recording, read_table, spill
from haarbeat.readers.text import delimited

BODY = "".join(f"{i / 250} {i * 7 % 13}\n" for i in range(50))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"32767   ", b"        "),
        (b"-7      ", b"x       "),
        (b"EDF Annotations", b"EDF Annotationz"),
        (b"+1\x14\x14", b"+x\x14\x14"),
    ],
    ids=["digital range", "physical range", "no annotations", "onset"],
)
def test_an_edf_field_that_is_parsed_late(write, old, new):
    signal = edfio.EdfSignal(np.zeros(100), 50, label="II", physical_range=(-7, 7))
    content = edfio.Edf([signal], annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")
    assert old in content
    with pytest.raises(HaarbeatError, match="the EDF file is damaged"):
        read_recording(write(content.replace(old, new)))


@pytest.mark.parametrize("header", ["{", '{"a": {"column": []}}', "[]"])
def test_a_broken_opensignals_header(write, header):
    with pytest.raises(HaarbeatError, match="OpenSignals header is damaged"):
        read_recording(write(f"# OpenSignals\n# {header}\n{BODY}"))


def test_a_year_that_is_centuries_off(write):
    rows = "".join(f"1012-02-28T10:00:00.{4 * i:03},{i * 7 % 13}\n" for i in range(200))
    assert read_recording(write("time,ecg\n" + rows), 250).recording.n_samples == 200


# Each is read in a moment, and would take minutes or hours if a search were not linear.
LONG_RUNS = {
    "blank lines": (" " * 60 + "\n") * 10_000,
    "open bracket": "(" + " " * 9000 + "x\n",
    "long title": "a b " * 50_000 + "\n",
    "long words": ("sampl" * 800 + "\n") * 100,
}


@pytest.mark.parametrize("name", LONG_RUNS)
def test_a_long_run_above_the_table(write, name):
    assert read_recording(write(LONG_RUNS[name] + BODY), leads=[0]).recording.fs == 250


@pytest.mark.parametrize("label", ["(" + " " * 9000 + "x", "1" * 200_000], ids=["spaces", "digits"])
def test_a_long_label(write, label):
    write(bytes(20), "r.dat")
    path = write(f"r 1 250 10\nr.dat 16 200 12 0 0 0 0 {label}\n", "r.hea")
    assert read_recording(path).recording.leads == ("channel1",)


def test_a_small_table_that_would_be_padded_to_a_huge_one(write):
    with pytest.raises(HaarbeatError, match="cells"):
        read_table(write(",".join(map(str, range(5000))) + "\n" + "a\n" * 5000))


@pytest.mark.parametrize("content", [BODY, "1,2," * 600], ids=["columns", "one long row"])
def test_a_full_temporary_folder_is_no_damage(write, monkeypatch, content):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    for module in (delimited, spill):
        monkeypatch.setattr(module, "TemporaryFile", lambda *_, **__: Full())
    with pytest.raises(HaarbeatError, match="set TMPDIR"):
        read_recording(write(content), 250)
