"""Whatever the layout of a list of beats, it comes back the same or is refused with its cause."""

from datetime import datetime, timedelta

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers import read_data, read_file
from haarbeat.readers.beats import lists


def series(number, mean=800, count=400):
    """Even milliseconds, with a slow wander and the effect of breathing."""
    rng = np.random.default_rng(number)
    wander = np.convolve(rng.normal(0, 10, count + 29), np.ones(30) / 2, "valid")
    values = (
        mean
        + wander
        + 25 * np.sin((1.3 + number / 9) * np.arange(count))
        + rng.normal(0, 12, count)
    )
    return 2 * np.rint(values / 2).astype(int)


RR, OTHER = series(0), series(1, 950)
ENDS = np.cumsum(RR) / 1000
START = datetime(2020, 3, 31, 23, 58)  # the month changes within the list
STAMPS = [START + timedelta(seconds=s) for s in ENDS]
PACKETS = [(s, RR[ENDS.astype(int) == s].tolist()) for s in range(int(ENDS[-1]) + 1)]


def lines(head, pattern, *columns):
    return head + "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def packets(head, pattern, between):
    cells = [between.join(map(str, values)) for _, values in PACKETS]
    return lines(head, pattern, [START + timedelta(seconds=s) for s, _ in PACKETS], cells)


def held(fs, values=RR):
    """The times of a logger's rows, and the latest interval at each."""
    ends = np.cumsum(values) / 1000
    times = np.arange(1, ends[-1], 1 / fs)
    return times, values[np.searchsorted(ends, times) - 1]


def intervals(path, fs=None, **options):
    return read_file(path, fs, **options).beats.intervals_ms


SAME = {
    "microseconds": lines("RR (µs)\n", "{}", RR * 1000),
    "unit on a line": lines("Unit: s\nRR\n", "{}", RR / 1000),
    "unit in a column": lines("rr,unit\n", "{},us", RR * 1000),
    "bluetooth": lines("RR (1/1024 s)\n", "{}", RR * 1.024),
    "beat times": lines("r_peak_time_s\n", "{:.3f}", [0, *ENDS]),
    "beat times in ms": lines("beat,R-peak (ms)\n", "{},{:.0f}", range(401), np.r_[0, ENDS] * 1000),
    "bare beat times": lines("", "{:.3f}", [0, *ENDS]),
    "dated beat times": lines("timestamp\n", "{:%Y-%m-%d %H:%M:%S.%f}", [START, *STAMPS]),
    "beyond the headings": packets("Timestamp,BPM,RR\n", "{},75,{}", ","),
    "spaces in a cell": packets("Timestamp,RR,BPM\n", "{},{},75", " "),
    "semicolons in a cell": packets("Timestamp,RR\n", "{},{}", ";"),
    "bars in a cell": packets("Timestamp;RR\n", "{};{}", "|"),
    "commas in a cell": packets("Timestamp,RR\n", '{},"{}"', ","),
    "commas among semicolons": packets("Timestamp;RR\n", "{};{}", ","),
    "a list in a cell": packets("Timestamp,rr_ms\n", '{},"[{}]"', ", "),
    "numbered columns": packets("Timestamp,RR1,RR2,RR3\n", "{},{}", ","),
    "one heading": "RR\n" + "\n".join(",".join(map(str, v)) for _, v in PACKETS if v),
    "no heading": "\n".join(" ".join(map(str, v)) for _, v in PACKETS if v),
    "ten per line": lines("", " ".join(["{}"] * 10), *RR.reshape(-1, 10).T),
    "four full columns": lines("RR1,RR2,RR3,RR4\n", "{},{},{},{}", *series(0).reshape(-1, 4).T),
    "two units": lines("RR (ms),RR (s)\n", "{},{}", RR, RR / 1000),
    "with a running mean": lines("time,rr,mean_rr,rmssd\n", "{:.3f},{},800,31", ENDS, RR),
    "one person": lines("subject,rr\n", "A,{}", RR),
    "an id per row": lines("id,rr\n", "r{},{}", range(400), RR),
    "two phases": lines("phase,rr\n", "{},{}", ["rest"] * 200 + ["tilt"] * 200, RR),
    "times in samples": lines("time,rr\n", "{:.0f},{}", ENDS * 360, RR),
    "spreadsheet days": lines("time,rr\n", "{:.9f},{}", 43921 + ENDS / 86400, RR),
    "missing rows": lines("RR\nNA\n", "{}", RR) + "#N/A\n<NA>\n",
    "respelled date": lines("Date,RR\n", "{:%d/%m/%Y %X},{}", STAMPS, RR).replace("/03/", "/3/", 9),
    "totals": lines("subject,rr\n", "A,{}", RR) + f"Total,{RR.sum()}\n",
    "other intervals": lines("QT interval,interval\n", "{},{}", OTHER // 2, RR),
    "hrm": lines("[Params]\nInterval=238\n[HRZones]\n790\n771\n[HRData]\n", "{}\t90", RR)
    + "[Trip]\n801\n",
}


@pytest.mark.parametrize("name", SAME)
def test_layouts(write, name):
    assert_allclose(intervals(write(SAME[name])), RR, atol=0.01)


@pytest.mark.parametrize(
    "text",
    [lines("rr_samples\n", "{}", RR // 2), lines("r_peaks\n", "{}", np.r_[0, np.cumsum(RR)] // 2)],
    ids=["intervals", "positions"],
)
def test_samples_need_a_rate(write, text):
    assert_allclose(intervals(write(text), 500), RR)
    with pytest.raises(HaarbeatError, match=r"in samples.*--fs"):
        read_file(write(text))


BOTH = np.r_[RR, OTHER]
JITTER = np.random.default_rng(0).normal(0, 0.02, len(held(1)[0]))
REFUSED = [
    ("0.2 s apart.*not one per beat", lines("time_s,rr_ms\n", "{:.1f},{}", *held(5))),
    ("not one per beat", lines("", "{:.1f},{}", *held(5))),
    ("not one per beat", lines("time,rr\n", "{:.0f},{}", *held(1, series(0, 1040)))),
    ("not one per beat", lines("time_s,rr\n", "{:.2f},{}", held(1)[0] + JITTER, held(1)[1])),
    ("not one per beat", lines("time_s,rr\n", "{:.2f},{}", *held(100))),
    ("not one per beat", lines("rr\n", "{}", held(4)[1])),
    ("not one per beat", lines("minute,rr\n", "{},{}", range(400), RR)),
    ("not one per beat", lines("Sampling rate: 4 Hz\nrr\n", "{}", RR)),
    ("not one per beat", lines("time_s,rr\n", "{0:.3f},{1}\n{0:.3f},{1}", ENDS, RR)),
    ("not one per beat", lines("[Params]\nInterval=5\n[HRData]\n", "{}", 60000 // RR)),
    ("summaries", lines("mean_rr\n", "{}", RR)),
    ("summaries", lines("HRV_MeanNN,HRV_SDNN\n", "{},{}", RR, OTHER // 20)),
    ("summaries", lines("rr,rmssd\n", "{},{}", RR, OTHER // 20)),
    ("column subject names 2 people", lines("subject,rr\n", "{},{}", np.repeat([7, 8], 400), BOTH)),
    ("2 people", lines("PatientID,rr\n", "{},{}", ["A", "B"] * 400, BOTH)),
    ("2 people", lines("patient,rr\n", "{},{}", (["A"] + [""] * 399 + ["B"] + [""] * 399), BOTH)),
    ("2 recordings", lines("id,rr\n", "{},{}", np.repeat([7, 8], 400), BOTH)),
    ("2 blocks", lines("", "{},{}", np.repeat(["Erika", "Max"], 400), BOTH)),
    ("separate series.*--lead", lines("rr_a,rr_b\n", "{},{}", RR, OTHER)),
    ("separate series", lines("rr1,rr2\n", "{},{}", RR, series(2))),
    ("separate series", lines("rr1,rr2\n", "{},{}", RR, RR + OTHER % 7 - 3)),
    ("separate series.*--lead", lines("Erika,Max\n", "{},{}", RR, OTHER)),
    ("several recordings", lines("RR\n", "{}", RR) + lines("RR\n", "{}", OTHER)),
    ("several recordings", lines("time_s,rr\n", "{:.3f},{}", np.r_[ENDS, ENDS], BOTH)),
    ("several recordings", lines("beat,rr\n", "{},{}", [*range(400)] * 2, BOTH)),
    ("hours", lines("time_s,rr\n", "{:.3f},{}", np.r_[ENDS, ENDS + 9e4], np.r_[RR, RR])),
    ("no column of numbers", "Date,RR\n"),
    ("runs backwards", lines("time_s,rr\n", "{:.3f},{}", ENDS[::-1], RR[::-1])),
    ("the unit that the file states", lines("RR (s)\n", "{}", RR)),
]


@pytest.mark.parametrize(("cause", "text"), REFUSED, ids=range(len(REFUSED)))
def test_refusals(write, cause, text):
    with pytest.raises(HaarbeatError, match=cause) as caught:
        read_file(write(text))
    assert "Erika" not in str(caught.value)


def test_lead_chooses_a_series_and_the_other_is_named(write):
    reading = read_file(write(lines("rr,ibi\n", "{},{}", RR, OTHER)), leads=["ibi"])
    assert_allclose(reading.beats.intervals_ms, OTHER)
    assert reading.notes[-1] == "Not used: rr."


@pytest.mark.parametrize("digits", [3, 0])
def test_a_pause_keeps_its_place(write, digits):
    kept = np.r_[0:150, 200:400]
    found = intervals(write(lines("time_s,rr\n", "{},{}", ENDS[kept].round(digits), RR[kept])))
    assert_allclose(np.delete(found, 150), RR[kept])
    assert found[150] == pytest.approx(RR[150:200].sum(), abs=1000 if digits == 0 else 1)


def test_too_many_intervals_name_the_limit(write, monkeypatch):
    monkeypatch.setattr(lists, "MAX_INTERVALS", 300)
    for head in ("", "RR\n"):
        with pytest.raises(HaarbeatError, match="limit of 300 beat intervals"):
            read_file(write(lines(head, "{}", RR)))


def save_hdf5(frame, path):
    with h5py.File(path, "w") as file:
        file.update(frame.to_dict("series"))


CONTAINERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "npz": lambda frame, path: np.savez(path, **frame.to_dict("list")),
    "npy": lambda frame, path: np.save(path, frame.to_records(index=False)),
    "mat": lambda frame, path: savemat(path, frame.to_dict("list")),
    "h5": save_hdf5,
    "csv.gz": pd.DataFrame.to_csv,
}


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_the_rules_hold_in_every_container(tmp_path, suffix):
    def read(**columns):
        CONTAINERS[suffix](pd.DataFrame(columns), path := tmp_path / f"a.{suffix}")
        return intervals(path)

    assert_allclose(read(time=ENDS, rr_us=RR * 1000), RR)
    with pytest.raises(HaarbeatError, match="not one per beat"):
        read(time=held(2)[0], rr=held(2)[1])
    with pytest.raises(HaarbeatError, match="2 people"):
        read(subject=np.repeat([1, 2], 400), rr=BOTH)


def test_an_edf_channel_of_intervals_is_not_one_per_beat(write):
    signal = edfio.EdfSignal(held(4)[1][:1200].astype(float), 4, label="RR")
    with pytest.raises(HaarbeatError, match=r"0.25 s apart"):
        read_file(write(edfio.Edf([signal]).to_bytes()))


def test_a_parquet_row_of_several_intervals(tmp_path):
    pd.DataFrame(PACKETS, columns=["time_s", "rr"]).to_parquet(path := tmp_path / "a.parquet")
    assert_allclose(intervals(path), RR)


def test_arrays_of_different_lengths_are_two_recordings(tmp_path):
    np.savez(path := tmp_path / "a.npz", rr1=RR, rr2=OTHER[:300])
    with pytest.raises(HaarbeatError, match="2 recordings"):
        read_file(path)


def test_a_workbook_with_two_lists_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for name, values in {"Notes": RR[:3], "Rest": RR, "Stress": OTHER}.items():
            pd.DataFrame({"RR": values}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(HaarbeatError, match=r"2 \(Rest\), 3 \(Stress\).*--sheet"):
        read_file(path)
    assert_allclose(intervals(path, sheet="stress"), OTHER)
    assert_allclose(intervals(path, sheet=2), RR)
    with pytest.raises(HaarbeatError, match="no sheet"):
        read_file(path, sheet="Sleep")


@pytest.mark.parametrize(
    "data",
    [
        RR,
        list(RR / 1000),
        pd.Series(RR),
        pd.Series(RR, pd.DatetimeIndex(STAMPS), name="RR"),
        pd.DataFrame({"who": "Erika", "ibi": pd.to_timedelta(RR, "ms")}),
        pd.DataFrame({"rr": pd.array([*RR, None], "Int64")}),
    ],
    ids=range(6),
)
def test_intervals_in_memory(data):
    assert_allclose(read_data(data).beats.intervals_ms, RR)


TIME_FORMATS = [
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%d %H:%M:%S +0100",
    "%d %b %Y %H:%M:%S",
    "%d. %B %Y %H:%M:%S",
    "%d-%b-%Y %H:%M:%S.%f",
    "%b %d, %Y %I:%M:%S %p",
    "%A, %B %d, %Y at %I:%M:%S %p",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%a %b %d %H:%M:%S %Y",
    "%a %b %d %H:%M:%S CET %Y",
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M:%S %p",
    "%Y年%m月%d日 %H:%M:%S",
    "%H:%M:%S",
    "%I:%M:%S %p",
]


@pytest.mark.parametrize("spelling", [*TIME_FORMATS, "%d.%m.%Y %H.%M.%S", "%Y%m%dT%H%M%S"])
@pytest.mark.parametrize("mark", ",\t")
def test_every_spelling_of_time_is_read_and_checked(write, spelling, mark):
    def table(pace):
        stamps = [START + timedelta(seconds=pace * s) for s in ENDS]
        return write(lines(f"Date{mark}RR\n", f"{{:{spelling}}}{mark}{{}}", stamps, RR))

    assert_allclose(intervals(table(1)), RR)
    with pytest.raises(HaarbeatError, match="not one per beat"):
        intervals(table(3))


@seed(21)
@settings(max_examples=60, deadline=None)
@given(
    values=st.builds(series, st.integers(0, 99), st.integers(500, 1200), st.integers(120, 260)),
    unit=st.sampled_from([("RR", 1), ("IBI (s)", 1e-3), ("rr_ms", 1), ("NN[us]", 1e3)]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    spelling=st.sampled_from(["", *TIME_FORMATS]),
    above=st.sampled_from(["", "Export 3\n\n", "Name,Erika\nBorn,12.08.1964\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    order=st.sampled_from([1, -1]),
    people=st.sampled_from([0, 1, 2]),
)
def test_any_layout_comes_back_the_same(
    tmp_path_factory, values, unit, marks, spelling, above, encoding, newline, order, people
):
    columns = {unit[0]: [f"{v * unit[1]:.7g}".replace(".", marks[1]) for v in values]}
    if spelling:
        stamps = (START + timedelta(milliseconds=int(ms)) for ms in np.cumsum(values))
        columns["Time"] = [f"{stamp:{spelling}}" for stamp in stamps]
    if people:
        columns["subject"] = [f"P{i * people // len(values)}" for i in range(len(values))]
    table = [list(columns), *zip(*columns.values(), strict=True)]
    path = tmp_path_factory.getbasetemp() / "beats.txt"
    text = above + "\n".join(marks[0].join(row[::order]) for row in table)
    path.write_text(text + "\n", encoding, newline=newline)
    if people == 2:
        with pytest.raises(HaarbeatError, match="2 people"):
            read_file(path)
    else:
        assert_allclose(intervals(path), values)
