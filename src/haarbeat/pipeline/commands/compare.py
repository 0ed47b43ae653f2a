"""`haarbeat compare`: whether configurations differ, and how sure that is."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv
from haarbeat.evaluation.configurations import Configuration, configurations, settings_of
from haarbeat.evaluation.contrasts import contrast_table, contrasts, score_name
from haarbeat.evaluation.differences import mcnemar
from haarbeat.evaluation.predictions import Predictions
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.store.output import Output


def compare(
    folders: Sequence[Path],
    reference: Sequence[str] = (),
    score: str = "auc",
    margin: float | None = None,
    out: Path | None = None,
) -> str:
    """Compare the configurations in some folders, or two runs, and return the answer as text.

    With `out`, also save the table, the sentences and a forest plot there.
    """
    runs = Run.under(*folders)
    if len(folders) == 2 and not reference and all((f / "run.json").exists() for f in folders):
        table, text = _two_runs(Run.load(folders[0]), Run.load(folders[1]), score, margin)
    else:
        table, text = _sweep(runs, reference, score, margin)
    if out is None:
        return text
    _save(table, text, runs, out)
    return f"{text}\n\nThe table, these sentences and a forest plot are in {out}"


def _save(table: pd.DataFrame, text: str, runs: list[Run], out: Path) -> None:
    from haarbeat.report import words  # Matplotlib is slow to import
    from haarbeat.report.contrast_table import readable
    from haarbeat.report.figures.forest import forest
    from haarbeat.report.latex import to_latex

    about = words.about(runs)
    with Output(out, "contrasts", ["contrasts.csv"], "--out").writing() as draft:
        write_csv(draft / "contrasts.csv", table)
        write_text(draft / "contrasts.txt", text + "\n")
        caption = f"Each configuration against its reference. {about}"
        write_text(draft / "contrasts.tex", to_latex(readable(table), caption))
        forest(table, about, words.warning(runs)).save(draft / "forest")


def _sweep(
    runs: list[Run], reference: Sequence[str], score: str, margin: float | None
) -> tuple[pd.DataFrame, str]:
    table = contrasts(runs, reference, score, margin)
    if table.empty:
        found = "; ".join(one.label for one in configurations(runs))
        raise HaarbeatError(
            f"there is nothing to compare ({found}): give runs on one cohort and protocol that "
            "differ in more than a seed, or name the reference with --reference KEY=VALUE"
        )
    captions = dict.fromkeys(run.caption for run in runs)
    return table, "\n\n".join(["\n".join(captions), *table.sentence])


def _two_runs(
    first: Run, second: Run, score: str, margin: float | None
) -> tuple[pd.DataFrame, str]:
    a, b = (
        Configuration((run,), settings_of(run), label)
        for run, label in ((first, "A"), (second, "B"))
    )
    score = first.task.headline if score == "auc" else score
    table = contrast_table([(a, b)], score, margin)
    text = f"A: {first.name} ({first.caption})\nB: {second.name} ({second.caption})\n\n"
    text += f"The difference is A's {score_name(score)} less B's, "
    text += f"over the {table.patients[0]:,} patients that both tested.\n{table.sentence[0]}"
    both = [*a.predictions, *b.predictions]
    if right := [one.patients_right.predicted for one in both if isinstance(one, Predictions)]:
        only_a, only_b, p = mcnemar(*right)
        text += f"\nPatients that only A gets right: {only_a}. Only B: {only_b}. "
        text += f"Exact McNemar p = {p:.4f}."
    return table, text
