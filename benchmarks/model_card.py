"""The model card's figures: what `haarbeat.predict` says of recordings that trained nothing.

python -m benchmarks.model_card [PART ...] [--model MODEL]
"""

import argparse
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import haarbeat
from benchmarks.recordings import WORKSPACE, settings
from haarbeat.cohorts.cohort import Record
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Downloader
from haarbeat.cohorts.noise import PRETRAINING_SECONDS
from haarbeat.core.findings import FINDINGS
from haarbeat.core.leads import TWELVE
from haarbeat.core.progress import progress
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.prediction import predict_reading
from haarbeat.pipeline.run.setup import Setup
from haarbeat.readers import Reading

STRETCH_S, STRETCHES = 30, 20
TEST_FOLD = 10
NOISY = "~"
# The SNOMED CT codes of ecg-arrhythmia that count as each finding. This grouping is model-chosen,
# after PTB-XL's classes. 55827005 is high left ventricular voltage.
ARRHYTHMIA_CODES = {
    "infarction": {164865005, 164917005},
    "st_t_change": {164934002, 428750005, 429622005, 164931005, 164930006, 59931005, 111975006},
    "conduction_disturbance": {
        *(270492004, 195042002, 54016002, 28189009, 27885002, 233917008),
        *(698252002, 164909002, 59118001, 74390002, 195060002),
    },
    "hypertrophy": {164873001, 55827005, 89792004, 446358003, 67751000119106},
}
ARRHYTHMIA_FOLDERS = 12


def database(slug: str) -> Database:
    return Database(Downloader(WORKSPACE.downloads, settings().download), slug, "1.0.0")


def records(*overrides: str, part: str = "") -> tuple[Record, ...]:
    config = settings(*overrides)
    cohort = getattr(config.external, part, config.cohort)
    return Setup(WORKSPACE, config).fetcher.fetch(cohort).records


@cache
def fold_ten() -> list[Record]:
    return [record for record in records("experiment=pretrain") if record.fold == TEST_FOLD]


def handheld_recordings(folders: Sequence[str]) -> dict[Path, str]:
    """Return the header and the label of each recording in these folders of challenge-2017."""
    source = database("challenge-2017")
    table = pd.read_csv(source.file("training/REFERENCE-v3.csv"), names=["name", "label"])
    table = table[table.name.str[:3].isin(folders)]
    files = source.each(partial(_download, source), list("training/" + table.name), "fetch")
    return {file: label for file, label in zip(files, table.label, strict=True) if file}


def _download(source: Database, name: str) -> Path:
    source.file(f"{name}.mat")
    return source.file(f"{name}.hea")


def stretches(record: Record, start_s: float = 0) -> Iterator[tuple[Array, float]]:
    """Yield stretches that are spread evenly from `start_s` to the end, without overlap."""
    recording = record.open()
    size = round(STRETCH_S * recording.fs)
    starts = range(round(start_s * recording.fs), recording.n_samples - size + 1, size)
    for start in starts[:: max(1, len(starts) // STRETCHES)]:
        yield recording.read(start, start + size), recording.fs


def show(title: str, predictions: Iterable[haarbeat.Prediction]) -> None:
    counts = Counter(prediction.verdict for prediction in predictions)
    verdicts = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    print(f"{title}: of {counts.total()}, {verdicts}", flush=True)


def show_findings(
    title: str, predictions: Iterable[haarbeat.Prediction], truths: Sequence[Sequence[str]]
) -> None:
    found = [(one.findings, t) for one, t in zip(predictions, truths, strict=True) if one.findings]
    print(f"{title}: {len(found)} of {len(truths)} scored")
    aucs = {}
    for name in found[0][0]:
        if any(labels := [name in truth for _, truth in found]):
            aucs[name] = roc_auc_score(labels, [findings[name] for findings, _ in found])
            print(f"  AUC of {name}: {aucs[name]:.3f}, with {sum(labels)} records")
    print(f"  mean of four: {np.mean([aucs[name] for name in ARRHYTHMIA_CODES]):.4f}", flush=True)


def _predict(model: Bundle, record: Record, *leads: str) -> haarbeat.Prediction:
    return haarbeat.predict(f"{record.path}.hea", model=model, leads=leads or None)


def people(model: Bundle) -> None:
    tested = fold_ten()
    scored = {record: _predict(model, record) for record in progress(tested, "fold 10")}
    normal = [record for record in tested if "normal" in record.statements]
    show("PTB-XL normal", map(scored.__getitem__, normal))
    for lead in ("I", "II"):
        show(f"PTB-XL normal, lead {lead} alone", (_predict(model, r, lead) for r in normal))
    for statement in ("CLBBB", "weak_ventricle", *FINDINGS):
        show(f"PTB-XL {statement}", (scored[r] for r in tested if statement in r.statements))
    if any(one.findings for one in scored.values()):
        show_findings("PTB-XL fold 10", scored.values(), [r.statements for r in tested])
        ranks = pd.Series([scored[record].percentile for record in normal], dtype=float)
        print("Normal ECGs' percentiles:", ranks.quantile([0.1, 0.5, 0.9]).round().tolist())
    others = records("~external.people.databases.ptb-xl", part="people")
    for group in sorted({(record.source, record.label) for record in others}):
        show(" ".join(group), (_predict(model, r) for r in others if (r.source, r.label) == group))


def noise(model: Bundle) -> None:
    pure = [s for record in records(part="noise") for s in stretches(record, PRETRAINING_SECONDS)]
    holters = [*records(), *records("~external.people.databases.ptb-xl", part="people")]
    cases = {"nstdb, both leads": pure}
    cases["nstdb, one lead"] = [(lead, fs) for signal, fs in pure for lead in signal]
    for source in ("chfdb", "nsrdb", "mitdb"):
        cases[source] = [s for r in holters if r.source == source for s in stretches(r)]
    for title, signals in cases.items():
        show(f"30 s of {title}", (haarbeat.predict(x, fs=fs, model=model) for x, fs in signals))


def handheld(model: Bundle) -> None:
    labels = handheld_recordings(["A06", "A07", "A08"])
    for kind in sorted(set(labels.values())):
        files = [file for file, label in labels.items() if label == kind]
        show(f"challenge-2017, {kind}", (haarbeat.predict(file, model=model) for file in files))


def leads(model: Bundle) -> None:
    def without_unit(record: Record) -> haarbeat.Prediction:
        recording = record.open()
        signal = recording.read(0, recording.n_samples)
        return haarbeat.predict(signal, fs=recording.fs, model=model)

    def in_turn(record: Record) -> haarbeat.Prediction:
        recording = record.open()
        signal = recording.read(0, recording.n_samples)
        turns = np.arange(recording.n_samples) * 4 // recording.n_samples
        signal[np.arange(12)[:, None] // 3 != turns] = np.nan
        printed = Recording.from_array(signal, recording.fs, recording.leads)
        return predict_reading(model, Reading(printed, True, ()))

    def only(*names: str) -> Callable[[Record], haarbeat.Prediction]:
        return lambda record: _predict(model, record, *names)

    cases = {
        "twelve leads": only(),
        "I, II and V1 to V6": only("I", "II", *TWELVE[6:]),
        "twelve leads, no unit": without_unit,
        "three leads at a time": in_turn,
        "I and II": only("I", "II"),
        "II": only("II"),
        "I": only("I"),
    }
    truths = [record.statements for record in fold_ten()]
    for title, predict in cases.items():
        show_findings(f"PTB-XL fold 10, {title}", map(predict, fold_ten()), truths)


def arrhythmia(model: Bundle) -> None:
    source, predictions, truths = database("ecg-arrhythmia"), [], []
    names = [
        folder + name
        for folder in source.records[:ARRHYTHMIA_FOLDERS]
        for name in source.source.listing(f"{source.root}/{folder}RECORDS")
    ]
    for file in filter(None, source.each(partial(_download, source), names, "fetch")):
        codes = set(map(int, re.findall(r"\d+", "".join(re.findall("Dx:.*", file.read_text())))))
        truths.append([name for name, wanted in ARRHYTHMIA_CODES.items() if codes & wanted])
        try:
            predictions.append(haarbeat.predict(file, model=model))
        except haarbeat.HaarbeatError as error:
            predictions.append(haarbeat.Prediction("inconclusive", reason=str(error)))
    show_findings("ecg-arrhythmia", predictions, truths)


PARTS = {part.__name__: part for part in (people, noise, handheld, leads, arrhythmia)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.model_card", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--model", help="as for haarbeat predict")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    model = haarbeat.load_model(arguments.model)
    for name in arguments.parts or PARTS:
        PARTS[name](model)


if __name__ == "__main__":
    main()
