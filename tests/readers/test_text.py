import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import NoEcgError, read_recording
from haarbeat.readers.text import delimited, long_rows


def whole(reading):
    return reading.recording.read(0, reading.recording.n_samples)


def rows(ecg, row):
    return "".join(row(i, value) + "\n" for i, value in enumerate(ecg))


def comma(value, digits=3):
    return f"{value:.{digits}f}".replace(".", ",")


def at(i):
    """A clock that passes midnight."""
    return datetime(2024, 2, 29, 23, 59, 58) + timedelta(milliseconds=4 * i)


def micro(value):
    return round(value * 1000)


PERSON = "Name,Erika Mustermann\nDate of Birth,12.08.1964\n"
OPENSIGNALS = {
    "00:07": {
        "sampling rate": 250,
        "sensor": ["EDA", "ECG"],
        "column": ["nSeq", "I1", "A1", "A2"],
    }
}
# Each is the text above the table, a row, and what one mV is read as (None: the unit is known).
LAYOUTS = {
    "apple german": (
        PERSON + 'Messrate,"250,000 Hertz"\n\nAbleitung,Ableitung I\nEinheit,µV\n\n',
        lambda i, v: f'"{comma(v * 1000)}"',
        None,
    ),
    "apple finnish": (
        PERSON + "Näytetaajuus,250 hertsiä\n\nKytkentä,Kytkentä I\nYksikkö,µV\n\n",
        lambda i, v: comma(v * 1000 + (i * 389 % 997) / 1e6, 6),
        None,
    ),
    "apple japanese": (
        "名前,Erika\nサンプルレート,250ヘルツ\n\nリード,リードI\n単位,µV\n\n",
        lambda i, v: f"{v * 1000:.3f}",
        None,
    ),
    "samsung": (
        PERSON + "Average heart rate,72\nSample rate,250.000 Hz\nLead,Lead I\n,\n",
        lambda i, v: f"{v}",
        1,
    ),
    "filter is no rate": (
        "Low-pass filter: 150 Hz\nRR interval: 8 ms\nSampling rate (kHz): 0.25\nECG\n",
        lambda i, v: f"{v}",
        1,
    ),
    "polar": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n",
        lambda i, v: (
            f"{at(i // 73 * 73).isoformat()};{6 * 10**17 + i * 4 * 10**6};{i * 4};{micro(v)}"
        ),
        None,
    ),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps(OPENSIGNALS)}\n# EndOfHeader\n",
        lambda i, v: f"{i % 16}\t0\t{i * 7 % 31}\t{micro(v)}\t",
        1000,
    ),
    "shimmer": (
        '"sep=\t"\nErika_TimestampSync_Unix_CAL\tErika_ECG_EMG_Status1_CAL\t'
        "Erika_ECG_LL-RA_24BIT_CAL\tErika_ECG_RESP_24BIT_CAL\t\nms\tno_units\tmV\tmV\t\n",
        lambda i, v: f"{1.7e12 + 4 * i:.12E}\t128\t{v}\t{i % 9}\t",
        None,
    ),
    "biopac": (
        "Erika.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
        "min\tCH1\tCH2\t\n\t30000\t30000\t\n",
        lambda i, v: f"{i / 15000:.6g}\t{i % 9}\t{v}\t",
        None,
    ),
    "labchart": (
        "Interval=\t0.004 s\nExcelDateTime=\t4.5e+004\t01.03.2024 08:00:00\n"
        "ChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t2.000 mV\nUnitName=\tV\tmV\n",
        lambda i, v: f"{i / 250}\t{i % 9}\t{v}" + "\t#* Erika coughs" * (i == 700),
        None,
    ),
    "arduino monitor": (
        "23:59:57.000 -> Starting\n",
        lambda i, v: f"{at(i).time().isoformat('milliseconds')} -> {micro(v)}",
        1000,
    ),
    "arduino plotter": ("ready\n", lambda i, v: f"millis:{4 * i},ECG:{micro(v)},BPM:70", 1000),
    "arduino bare": ("", lambda i, v: f"{4 * i + 17},{micro(v)}", 1000),
    "rdsamp elapsed": (
        "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'\n",
        lambda i, v: f"'0:{i / 250:06.3f}',{v}",
        None,
    ),
    "rdsamp dated": (
        "      Time      Date\t   V5\n(hh:mm:ss.mmm dd/mm/yyyy)\t (mV)\n",
        lambda i, v: f"[{at(i).time().isoformat('milliseconds')} {at(i):%d/%m/%Y}]\t{v:7}",
        None,
    ),
    "aligned": ("Time (s)   ECG (mV)\n", lambda i, v: f"{i / 250:8.3f}  {v:8.3f}", None),
    "numpy": ("# t ecg\n", lambda i, v: f"{i / 250:.18e} {v:.18e}", 1),
    "pandas": (",0,1\n", lambda i, v: f"{i},{i / 250},{v}", 1),
    "r": ('"time" "ecg"\n', lambda i, v: f'"{i + 1}" {i / 250} {v}', 1),
    "iso": ("when,ecg\n", lambda i, v: f"{at(i).isoformat(' ')}+01:00,{v}", 1),
    "us clock": ("Date,Time,ECG\n", lambda i, v: f"{at(i):%m/%d/%Y,%I:%M:%S.%f %p},{v}", 1),
    "rate column": ("fs,ecg\n", lambda i, v: f"250,{v}", 1),
    "marker": ("t,x,y\n", lambda i, v: f"{i / 250},{int(i % 200 == 0)},{v}", 1),
    "person as header": (PERSON + "time_us,Erika Mustermann\n", lambda i, v: f"{i * 4000},{v}", 1),
    "person in label": ("time,ECG Erika 12.08.1964\n", lambda i, v: f"{i / 250},{v}", 1),
    "person above bare rows": (PERSON, lambda i, v: f"{i / 250},{v}", 1),
    "thousands": ("ms\tECG (µV)\n", lambda i, v: f"{4 * i:,}\t{micro(v):,}", None),
    "spaced thousands": ("t;ecg\n", lambda i, v: f"{4 * 10**6 * i:_};{v}".replace("_", " "), 1),
    "empty units row": ("t,ecg_mv\ns,-\n", lambda i, v: f"{i / 250},{v}", None),
    "title": ("Sampling rate 250 Hz\n", lambda i, v: f"{v}", 1),
    "micros wrap": ("micros,ecg\n", lambda i, v: f"{(i - 600) * 4000 % 2**32},{v}", 1),
    "footer": ("", lambda i, v: f"{i / 250},{v}" + "\nmean,0.3" * (i == 999), 1),
    "double spaced": ("fs=250\r\r\n", lambda i, v: f"{v}\r\r", 1),
    "units in cells": (
        "t,ecg\n",
        lambda i, v: f"{i / 250} s,{v} mV".replace("-", "\N{MINUS SIGN}"),
        None,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, ecg, write):
    above, row, scale = LAYOUTS[name]
    reading = read_recording(write(above + rows(ecg, row)))
    assert reading.recording.fs == pytest.approx(250, rel=1e-4)
    assert reading.millivolts == (scale is None)
    assert_allclose(whole(reading), [ecg * (scale or 1)], atol=1e-5)
    shown = str(reading.notes + reading.recording.leads)
    assert not any(secret in shown for secret in ("Erika", "Muster", "1964", "12"))


@pytest.mark.parametrize("header", ["'sample #','MLII','V5'\n", "time,MLII,V5\n"])
def test_a_counter_is_no_rate(header, ecg, write):
    path = write(header + rows(ecg, lambda i, v: f"{i},{micro(v)},{-micro(v)}"))
    with pytest.raises(HaarbeatError, match="--fs"):
        read_recording(path)
    assert read_recording(path, 360).recording.leads == ("MLII", "V5")
    assert_allclose(whole(read_recording(path, 360, ["v5"])), [-1000 * ecg])


@pytest.mark.parametrize("header", ["", "ECG1,ECG2\n"])
def test_two_integer_columns_are_not_one_decimal(header, ecg, write):
    path = write(header + rows(ecg, lambda i, v: f"{micro(v) + 999},{2000 - micro(v)}"))
    assert_allclose(whole(read_recording(path, 250, [0])), [1000 * ecg + 999])


@pytest.mark.parametrize("mark", [",", ", ", ";", " ", "   ", "\t"])
def test_long_row(mark, ecg, write, monkeypatch):
    monkeypatch.setattr(long_rows, "MAX_LINE_CHARS", 5003)
    assert_allclose(whole(read_recording(write(mark.join(map(str, ecg))), 250)), [ecg])


def test_labelled_long_rows(ecg, write):
    lines = {"time": np.arange(1000) / 250, "resp": -ecg, "II": ecg}
    path = write(PERSON + "\n".join(",".join(map(str, [k, *v])) for k, v in lines.items()))
    reading = read_recording(path)
    assert (reading.recording.fs, reading.recording.leads) == (250, ("II",))
    assert_allclose(whole(reading), [ecg])


def test_withings(ecg, write):
    row = f'2024-03-01 08:00:00,ecg,250,4,"{[micro(v) for v in ecg]}",Erika\n'
    header = "date,type,frequency,duration,signal,doctor\n"
    reading = read_recording(write(header + row))
    assert reading.recording.fs == 250
    assert_allclose(whole(reading), [ecg * 1000])
    with pytest.raises(HaarbeatError, match="recording1, recording2 with --lead"):
        read_recording(write(header + 2 * row))


@pytest.mark.parametrize("hole", ["", '""', "nan", "!", "#N/A", "inf", "lead off", '"'])
def test_a_bad_cell_keeps_its_place(hole, ecg, write):
    path = write(rows(ecg, lambda i, v: hole if i in (5, 300) else str(v)) + "\n\nThe end\n")
    expected = np.where(np.isin(np.arange(1000), (5, 300)), np.nan, ecg)
    assert_allclose(whole(read_recording(path, 250)), [expected])


def test_a_wrapping_counter_reveals_lost_rows(ecg, write):
    lines = [f"{i % 16},{v}" for i, v in enumerate(ecg) if not 500 <= i < 503]
    signal = whole(read_recording(write("nSeq,ecg\n" + "\n".join(lines)), 250))[0]
    assert np.flatnonzero(np.isnan(signal)).tolist() == [500, 501, 502]


def test_an_ecg_that_starts_late(ecg, write):
    lines = rows([""] * 3000 + list(ecg), lambda i, v: f"{i / 250},{v}")
    assert_allclose(read_recording(write("t,ecg\n" + lines)).recording.read(3000, 4000), [ecg])
    assert_allclose(
        whole(read_recording(write("!\n" * 3000 + rows(ecg, lambda i, v: str(v))), 250)), [ecg]
    )


def test_given_rate_wins(ecg, write):
    reading = read_recording(write("t,ecg\n" + rows(ecg, lambda i, v: f"{i / 250},{v}")), 500)
    assert reading.recording.fs == 500
    assert "overrides 250 Hz" in reading.notes[1]


REFUSALS = {
    "channel1, channel2 with --lead": ("t,Erika,Max\n", lambda i, v: f"{i / 250},{v},{-v}"),
    "500 Hz but the time column gives 250": ("fs=500\nt,ecg\n", lambda i, v: f"{i / 250},{v}"),
    "jumps backwards.*--fs": ("t,ecg\n", lambda i, v: f"{9 + i / 250 - (i > 600)},{v}"),
    "start again": ("t,ecg\n", lambda i, v: f"{i % 600 / 250},{v}"),
    "runs backwards": ("t,ecg\n", lambda i, v: f"{-i / 250},{v}"),
    "days in one gap": ("time_s,ecg\n", lambda i, v: f"{i / 250 + 1e7 * (i > 900)},{v}"),
    "outside the limits": ("time_ms,ecg\n", lambda i, v: f"{i / 250},{v}"),
    "both decimals and columns": ("t,ecg\n", lambda i, v: f"{comma(i / 250)},{comma(v)}"),
    "take turns": ("t,lead,mV\n", lambda i, v: f"{i // 2 / 250},{'I' * (1 + i % 2)},{v}"),
    "damaged": ('# OpenSignals Text File Format\n# {"a": {\n', lambda i, v: f"{i}\t{v}"),
    "no signal": ("time\n", lambda i, v: f"{i / 250}"),
    "no column of numbers": (PERSON, lambda i, v: "Erika Mustermann"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message, ecg, write):
    above, row = REFUSALS[message]
    with pytest.raises(HaarbeatError, match=message) as caught:
        read_recording(write(above + rows(ecg, row)))
    assert "Erika" not in str(caught.value)
    assert not isinstance(caught.value, NoEcgError)


def test_no_ecg(ecg, write):
    path = write("t,RESP,acc_x\n" + rows(ecg, lambda i, v: f"{i / 250},{v},{v}"))
    with pytest.raises(NoEcgError, match="RESP, acc"):
        read_recording(path)
    assert read_recording(path, leads=["acc_x"]).recording.leads == ("acc",)


def test_a_flat_line_is_a_signal(ecg, write):
    assert not whole(read_recording(write("0\n" * 1000), 250)).any()


@seed(21)
@settings(max_examples=60)
@given(
    fs=st.sampled_from([100, 128, 250, 360, 512.5, 1000]),
    unit=st.sampled_from([("s", 1), ("ms", 1e3), ("µs", 1e6)]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quote=st.sampled_from(["", '"']),
    above=st.sampled_from(["", "Export 3\n\n", PERSON, "19640812\n"]),
    order=st.sampled_from([1, -1]),
    lost=st.sets(st.integers(1, 398), max_size=20),
    block=st.sampled_from([1500, 2**19]),
)
def test_any_dialect_reads_back(
    ecg, tmp_path_factory, fs, unit, marks, encoding, newline, quote, above, order, lost, block
):
    table = [[f"Time({unit[0]})", "ECG(mV)"]] + [
        [f"{x:.6f}".replace(".", marks[1]) for x in (i / fs * unit[1], ecg[i])]
        for i in range(400)
        if i not in lost
    ]
    lines = [marks[0].join(quote + cell + quote for cell in row[::order]) for row in table]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_text(above + "\n".join(lines), encoding, newline=newline)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARS", block)
        reading = read_recording(path)
    assert reading.recording.fs == pytest.approx(fs, rel=1e-3)
    assert_allclose(whole(reading), [[np.nan if i in lost else ecg[i] for i in range(400)]])


@seed(21)
@settings(max_examples=100)
@given(st.text('0123456789.,;:-e"\t\n\r \0tECG', max_size=60), st.integers(1, 20))
def test_any_text_is_read_or_refused_with_a_cause(tmp_path_factory, content, times):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text(content * times)
    try:
        whole(read_recording(path, 250))
    except HaarbeatError as error:
        assert "unknown layout" not in str(error)
