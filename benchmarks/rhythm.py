"""The figures of docs/rhythm.md on `haarbeat predict`. PHYSIONET_MIRROR must be a folder.

python -m benchmarks.rhythm detectors|verdicts|refusals|day
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import haarbeat
from haarbeat.core.recording import Recording
from haarbeat.inference.rhythm import Rhythm, shipped_model
from haarbeat.preprocess.detection import detect_beats
from haarbeat.readers.wfdb.annotations import read_annotations
from haarbeat.readers.wfdb.record import open_wfdb

TOLERANCE_S = 0.15


def excerpts(slug: str, annotator: str, minutes: float) -> Iterator[tuple[Path, Recording]]:
    """Each annotation file that has a signal, and so many minutes from that signal's start."""
    for file in sorted(Path(os.environ["PHYSIONET_MIRROR"], slug).rglob(f"*.{annotator}")):
        if file.with_suffix(".dat").exists():
            yield file, open_wfdb(file.with_suffix("")).head(60 * minutes)


def predicted(recording: Recording) -> dict | None:
    return haarbeat.predict(recording.read(0, recording.n_samples), fs=recording.fs).rhythm


def detectors() -> None:
    """Sensitivity and precision over the first ten minutes of every mitdb record."""
    from sleepecg import detect_heartbeats
    from wfdb.processing import compare_annotations, xqrs_detect

    rows = []
    for file, recording in excerpts("mitdb", "atr", 10):
        fs, first = recording.fs, recording.read(0, recording.n_samples)[0]
        marked = np.rint(read_annotations(file).head(recording.seconds).times_s * fs).astype(int)
        found = (
            np.rint(detect_beats(recording).times_s * fs).astype(int),
            detect_heartbeats(first, fs),
            xqrs_detect(first, fs, verbose=False),
        )
        for name, peaks in zip(("haarbeat", "sleepecg", "wfdb xqrs"), found, strict=True):
            hits = compare_annotations(marked, peaks, round(TOLERANCE_S * fs)).tp
            rows.append((name, file.stem, hits, len(marked), len(peaks)))
    table = pd.DataFrame(rows, columns=["detector", "record", "hits", "marked", "found"])
    # 207 has ventricular flutter, in which no beat is marked.
    for title, part in {"All": table, "Without 207": table[table.record != "207"]}.items():
        sums = part.groupby("detector").sum(numeric_only=True)
        scores = {"sensitivity": sums.hits / sums.marked, "precision": sums.hits / sums.found}
        print(title, sums.assign(**scores).round(4), sep="\n")


def verdicts() -> None:
    """From detected and from annotated beats, on the first hour of each chfdb and nsrdb record."""
    rows = []
    for file, recording in [*excerpts("chfdb", "ecg", 60), *excerpts("nsrdb", "atr", 60)]:
        marked = Rhythm(shipped_model(), read_annotations(file).head(3600)).as_dict()
        found = predicted(recording)
        rows.append(
            {"record": file.stem, "annotated": marked["verdict"], "detected": found["verdict"]}
            | {"p annotated": marked["probability"], "p detected": found["probability"]}
            | {"reason": found["reason"]}
        )
    table = pd.DataFrame(rows)
    print(table.to_string(), pd.crosstab(table.annotated, table.detected), sep="\n")
    print((table["p annotated"] - table["p detected"]).abs().describe())


def refusals() -> None:
    """The second opinion on up to ten minutes of mitdb and cpsc2021, by what their labels say."""
    import wfdb

    counts = Counter[tuple[str, str, str]]()
    for slug in ("mitdb", "cpsc2021"):
        for file, recording in excerpts(slug, "atr", 10):
            if not (found := predicted(recording)):
                continue
            marks = wfdb.rdann(str(file.with_suffix("")), "atr", sampto=recording.n_samples)
            notes = pd.Series(marks.aux_note)
            rhythms = notes.where(notes.str.startswith("(")).ffill().fillna("")
            shares = {
                "paced": np.isin(marks.symbol, ["/", "f"]).mean(),
                "fibrillation or flutter": rhythms.str.startswith("(AF").mean(),
                "frequent ectopy": 2 * np.isin(marks.symbol, list("AaJSVFE")).mean(),
            }
            kind = next((name for name, share in shares.items() if share >= 0.2), "other")
            print(file.stem, kind, found["verdict"], found["reason"] or "", sep="; ", flush=True)
            counts[slug, kind, found["verdict"]] += 1
    print(pd.Series(counts).unstack(fill_value=0))


def day() -> None:
    """Peak memory of `haarbeat predict --report` on chf01's first hour, repeated for a day."""
    source = Path(os.environ["PHYSIONET_MIRROR"], "chfdb/1.0.0/chf01.dat")
    with tempfile.TemporaryDirectory() as folder, source.open("rb") as file:
        Path(folder, "day.dat").write_bytes(file.read(3 * 250 * 3600) * 24)
        signals = "".join(f"day.dat 212 200 12 0 0 0 0 ECG{lead}\n" for lead in (1, 2))
        Path(folder, "day.hea").write_text(f"day 2 250 {250 * 86_400}\n{signals}")
        command = "-m", "haarbeat", "predict", "day.hea", "--report", "day.html"
        subprocess.run([sys.executable, *command], cwd=folder, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{peak / 1e6:.0f} MB at most, {used.ru_utime + used.ru_stime:.0f} CPU seconds")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (detectors, verdicts, refusals, day)}
    parser = argparse.ArgumentParser("python -m benchmarks.rhythm", description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
