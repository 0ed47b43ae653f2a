"""Text that was cut, padded or packed, but whose samples are sound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from haarbeat.readers import read_recording
from haarbeat.readers.text import delimited

ROWS = {
    "nanoseconds": lambda i, v: f"{17 * 10**17 + 4 * 10**6 * i},{v:.3f}",
    "seconds": lambda i, v: f"{1234 + i / 250:.3f}\t{v:.3f}",
}


def check(path, expected, note=None, fs=None):
    reading = read_recording(path, fs)
    assert reading.recording.fs == 250
    assert_allclose(reading.recording.read(0, 9999), np.atleast_2d(expected), atol=1e-9)
    assert note in " ".join(reading.notes) if note else len(reading.notes) == 2


@pytest.mark.parametrize("row", ROWS)
@pytest.mark.parametrize("block", [2**19, 1000])
def test_a_row_cut_anywhere_is_left_out(write, ecg, monkeypatch, row, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARS", block)
    lines = [ROWS[row](i, v) for i, v in enumerate(ecg[:120])]
    check(write("\n".join(lines)), ecg[:120])
    for cut in (1, 3, 5, 6, 9):
        check(write("\n".join(lines)[:-cut]), ecg[:119], "last row is cut")
    for cut in (1, 3, 5, len(lines[0]) - 3):
        check(write("\n".join(lines)[cut:]), ecg[1:120], "first row is cut")


def test_a_cut_value_in_a_single_column(write, ecg):
    counts = np.rint(2000 + 100 * ecg).astype(int)
    check(write("\n".join(map(str, counts))[2:-2]), counts[1:-1], "row is cut", fs=250)


def test_padding(write, ecg):
    content = "\n".join(ROWS["seconds"](i, v) for i, v in enumerate(ecg))
    check(write(content + "\0" * 300), ecg, "Padding")
    check(write(content + "\n\x1a"), ecg, "Padding")


@pytest.mark.parametrize("minus", ["\N{MINUS SIGN}", "\N{EN DASH}"])
def test_another_minus_sign_with_decimal_commas(write, ecg, minus):
    body = "\n".join(f"{1000 * v + 0.25:.2f}" for v in ecg).replace(".", ",").replace("-", minus)
    check(write(f"Messrate,250 Hertz\nEinheit,µV\n\n{body}\n"), ecg + 0.00025)


@pytest.mark.parametrize(
    ("cell", "between"),
    [("[{}]", " "), ("[ {} ]", "  "), ('"[{}]"', ", "), ("[{}]", ";"), ("{}", " "), ('"{}"', ",")],
)
def test_a_recording_in_one_cell(write, ecg, cell, between):
    samples = cell.format(between.join(map(str, ecg)))
    check(write(f"id,name,waveform,hr\n7,Erika,{samples},72\n"), ecg, fs=250)


def test_a_lead_in_each_of_two_cells(write, ecg):
    cells = [f"[{' '.join(map(str, lead))}]" for lead in (-ecg, ecg)]
    check(write(f"fs,lead_II,lead_I\n250,{','.join(cells)}\n"), [ecg, -ecg])
