"""The model card's figures: what `haarbeat.predict` says of people and noise that trained nothing.

python -m benchmarks.model_card [MODEL]
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import haarbeat
from benchmarks.recordings import WORKSPACE, settings
from haarbeat.cohorts.cohort import Record
from haarbeat.core.findings import FINDINGS
from haarbeat.core.progress import progress
from haarbeat.evaluation.pretrained import NOISE_SECONDS, TEST_FOLD
from haarbeat.pipeline.run.setup import Setup

STRETCH_S, STRETCHES = 30, 20


def records(*overrides: str, part: str = "") -> tuple[Record, ...]:
    config = settings(*overrides)
    return (
        Setup(WORKSPACE, config)
        .fetcher.fetch(getattr(config.external, part, config.cohort))
        .records
    )


def stretches(record: Record, start_s: float = 0) -> Iterator[tuple[np.ndarray, float]]:
    """Spread evenly from `start_s` to the end, without overlap."""
    recording = record.open()
    size = round(STRETCH_S * recording.fs)
    starts = range(round(start_s * recording.fs), recording.n_samples - size + 1, size)
    for start in starts[:: max(1, len(starts) // STRETCHES)]:
        yield recording.read(start, start + size), recording.fs


def show(title: str, predictions: Iterable[haarbeat.Prediction]) -> None:
    counts = Counter(prediction.verdict for prediction in predictions)
    verdicts = ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))
    print(f"{title}: of {counts.total()}, {verdicts}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.model_card", description=__doc__)
    parser.add_argument("model", nargs="?", help="as for haarbeat predict --model")
    model = haarbeat.load_model(parser.parse_args().model)

    def predict(record: Record, *leads: str) -> haarbeat.Prediction:
        return haarbeat.predict(f"{record.path}.hea", model=model, leads=leads or None)

    tested = [record for record in records("experiment=pretrain") if record.fold == TEST_FOLD]
    scored = {record: predict(record) for record in progress(tested, "fold 10")}
    normal = [record for record in tested if "normal" in record.statements]
    show("PTB-XL normal", map(scored.get, normal))
    for lead in ("I", "II"):
        show(f"PTB-XL normal, lead {lead} alone", (predict(record, lead) for record in normal))
    for statement in ("CLBBB", "weak_ventricle", *FINDINGS):
        show(f"PTB-XL {statement}", (scored[r] for r in tested if statement in r.statements))
    if found := {record: one for record, one in scored.items() if one.findings}:
        for name in FINDINGS:
            truth = [name in record.statements for record in found]
            auc = roc_auc_score(truth, [one.findings[name] for one in found.values()])
            print(f"AUC of {name}: {auc:.3f}, with {sum(truth)} of {len(truth)} records")
        ranks = pd.Series([found[record].percentile for record in normal if record in found])
        print("Normal ECGs' percentiles:", ranks.quantile([0.1, 0.5, 0.9]).round().tolist())

    others = records("~external.people.databases.ptb-xl", part="people")
    for group in sorted({(record.source, record.label) for record in others}):
        show(" ".join(group), (predict(r) for r in others if (r.source, r.label) == group))

    noise = [s for record in records(part="noise") for s in stretches(record, NOISE_SECONDS)]
    holters = [*records(), *(record for record in others if record.source == "mitdb")]
    cases = {"nstdb, both leads": noise}
    cases["nstdb, one lead"] = [(lead, fs) for signal, fs in noise for lead in signal]
    for source in ("chfdb", "nsrdb", "mitdb"):
        cases[source] = [s for r in holters if r.source == source for s in stretches(r)]
    for title, signals in cases.items():
        show(f"30 s of {title}", (haarbeat.predict(x, fs=fs, model=model) for x, fs in signals))


if __name__ == "__main__":
    main()
