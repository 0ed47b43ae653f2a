import gzip
import json

import numpy as np
import pytest
import wfdb
from support import ecg

from haarbeat import HaarbeatError
from haarbeat.cohorts.simulated_beats import simulate_beats
from haarbeat.readers import BeatReading, Reading, read_file, read_recording

RR = np.rint(np.diff(simulate_beats(np.random.default_rng(0), 330, 0.2)) * 1000).astype(int)
ENDS = np.cumsum(RR) / 1000
STAMPS = np.datetime64("2024-03-01T08:00:00.000") + np.cumsum(RR).astype("m8[ms]")


def rows(head, pattern, *columns):
    return head + "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


EXPORTS = {
    "bare ms": rows("", "{}", RR),
    "bare s": rows("", "{:.3f}", RR / 1000),
    "decimal comma": rows("", "{:.3f}", RR / 1000).replace(".", ","),
    "one line": ",".join(map(str, RR)),
    "header": rows("RR (ms)\n", "{}", RR),
    "kubios, timed": rows("", "{:.3f}\t{:.3f}", ENDS, RR / 1000),
    "time without a unit": rows("time,rr\n", "{:.3f},{}", ENDS, RR),
    "numbered": rows(",RR_interval_s\n", "{},{:.3f}", range(len(RR)), RR / 1000),
    "polar logger": rows("Phone timestamp;RR-interval [ms]\n", "{};{}", STAMPS, RR),
    "polar flow": rows("duration,offline\n", "{},false", RR),
    "polar hrm": rows(
        "[Params]\nVersion=106\nMonitor=13\nDate=20240301\nInterval=238\n\n[HRData]\n", "{}", RR
    ),
    "logger app": rows(
        "timestamp, rr, since_start\n", "{}, {}, {}", STAMPS.astype(int), RR, np.cumsum(RR)
    ),
    "with heart rate": rows("Time (s),HR (bpm),IBI (ms)\n", "{:.3f},{},{}", ENDS, 60_000 // RR, RR),
    "wristband": rows("1709280000.000000, IBI\n", "{:.6f},{:.6f}", ENDS, RR / 1000),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_a_list_of_intervals_is_never_a_waveform_even_with_a_rate(export, tmp_path):
    (file := tmp_path / "export.txt").write_text(EXPORTS[export])
    assert read_file(file, 250).beats.intervals_ms == pytest.approx(RR)


def test_intervals_are_found_in_other_containers_and_with_any_rhythm(tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "a.gz").write_bytes(gzip.compress(EXPORTS["bare ms"].encode()))
    assert len(read_file(tmp_path / "a.gz").beats.times_s) == len(RR) + 1
    for intervals in (
        np.diff(simulate_beats(rng, 86_400, 1)),
        rng.uniform(400, 1100, 5000),  # fibrillation
        np.tile([560, 1100], 2000) + rng.normal(0, 10, 4000),  # bigeminy
        900 + 150 * np.sin(0.6 * np.arange(400)) + rng.normal(0, 10, 400),  # slow breathing
    ):
        np.save(tmp_path / "a.npy", intervals)
        assert isinstance(read_file(tmp_path / "a.npy"), BeatReading)


@pytest.mark.parametrize(
    ("gain", "offset", "fs"), [(200, 1024, 100), (0.3, 1.2, 250), (200, 512, 1000)]
)
def test_a_waveform_in_the_range_of_intervals_is_never_a_list(gain, offset, fs, tmp_path):
    rng, t = np.random.default_rng(0), np.arange(10 * fs) / fs
    noise = rng.normal(0, 0.03, len(t))
    signals = [ecg(10, fs, severity, leads=1)[0] + noise for severity in (0, 1)]
    if fs > 100:
        signals += [noise, np.sin(2 * np.pi * 50 * t) + noise, np.sin(2 * t) + noise, 0 * t]
    for signal in signals:
        np.save(tmp_path / "a.npy", gain * signal + offset)
        assert isinstance(read_file(tmp_path / "a.npy", fs), Reading)


def test_an_ecg_with_a_column_of_intervals_is_an_ecg(tmp_path):
    signal = ecg(10, 250, leads=1)[0]
    for head in ("ecg", "value"):
        text = rows(f"time (s),{head},rr\n", "{:.3f},{:.3f},800", np.arange(2500) / 250, signal)
        (tmp_path / "a.csv").write_text(text)
        assert read_recording(tmp_path / "a.csv").recording.n_samples == 2500


@pytest.mark.parametrize("name", ["day", "day.hea", "day.ecg"])
def test_a_record_with_annotations_only_gives_its_beats(name, tmp_path):
    (tmp_path / "day.hea").write_text("day 0 1000 0\n")
    wfdb.wrann("day", "ecg", np.cumsum(RR), ["N"] * len(RR), write_dir=str(tmp_path))
    assert read_file(tmp_path / name).beats.intervals_ms == pytest.approx(RR[1:])


def test_inspect_says_what_it_is_and_a_reader_of_ecg_refuses_it(haarbeat, tmp_path):
    (file := tmp_path / "rr.txt").write_text(EXPORTS["bare s"])
    assert f"beat intervals (text), {len(RR) + 1} beats" in haarbeat("inspect", file)
    (row,) = json.loads(haarbeat("inspect", file, "--json"))
    assert (row["seconds"], row["leads"]) == (pytest.approx(ENDS[-1]), [])
    with pytest.raises(HaarbeatError, match=r"beat intervals .* and no waveform"):
        read_recording(file, 250)
