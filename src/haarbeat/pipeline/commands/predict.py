"""`haarbeat predict`: many files, of which any may be bad."""

import csv
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from haarbeat.core.display import probability_of
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.findings import FINDINGS
from haarbeat.core.progress import progress, say
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.folders import find_recordings
from haarbeat.inference.prediction import NOTICE, Prediction, among_normals, predict
from haarbeat.models.transfer import Transferred
from haarbeat.pipeline.store.output import Output

MAX_FINDINGS = 5  # in the text; the JSON and the table have all
UNREADABLE = "unreadable"
COLUMNS = (
    *("file", "verdict", "probability", "probability_of", "reason", "percentile", "leads", "fs"),
    *("windows_used", "windows_rejected", "in_training"),
)
Outcome = Prediction | str  # the text says why a file could not be read


def predict_files(
    paths: Sequence[str],
    bundle: Bundle,
    as_json: bool = False,
    report: Path | None = None,
    out: Path | None = None,
    **options: Any,
) -> None:
    """Score files and folders, and print or write the results. `options` are for `predict`."""
    _check_output("--report", report, (".html", ".htm"), paths)
    _check_output("--out", out, (".csv",), paths)
    files = _list_files(paths, out)
    prints_text = not (as_json or out)
    verdicts, for_json, for_report = Counter[str](), [], []
    with ExitStack() as stack:
        table = stack.enter_context(_open_table(out, bundle)) if out else None
        for file in progress(files, "predict", unit="file", disable=prints_text):
            outcome = _try_predict(file, bundle, options)
            verdicts[UNREADABLE if isinstance(outcome, str) else outcome.verdict] += 1
            if table:
                table.writerow(_as_row(file, outcome))
            if prints_text:
                print(f"{file}: {_describe(outcome)}", flush=True)
            if as_json:
                found = {"error": outcome} if isinstance(outcome, str) else outcome.as_dict()
                for_json.append({"file": file} | found)
            if report:
                for_report.append((file, outcome))
    if as_json:
        print(json.dumps(for_json, indent=2))
    tell = say if as_json else print
    if out:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
        tell(f"Wrote {out}, with one row per recording: {counts}.")
    tell(NOTICE)
    if report:
        from haarbeat.report.pages.recordings import write_report

        with Output.of_file(report, "--report").writing() as draft:
            write_report(draft / report.name, bundle, for_report)
        say(f"The report is {report}")
    if failed := verdicts[UNREADABLE]:
        raise HaarbeatError(f"{failed} of {len(files)} files could not be scored")


def _check_output(
    option: str, file: Path | None, suffixes: tuple[str, ...], inputs: Sequence[str]
) -> None:
    if not file:
        return
    if file.exists() and any(Path(path).resolve() == file.resolve() for path in inputs):
        raise HaarbeatError(f"{option} would overwrite the recording {file}: name another file")
    if file.suffix.lower() not in suffixes:
        raise HaarbeatError(f"{option} {file} is not a {suffixes[0]} file: name one")
    Output.of_file(file, option).check()


def _list_files(paths: Sequence[str], out: Path | None) -> list[str]:
    files, earlier_table = [], out and out.resolve()
    for path in paths:
        if not Path(path).is_dir():
            files.append(path)
            continue
        found = [
            str(file)
            for file in find_recordings(Path(path))
            if not (out and file.name == out.name and file.resolve() == earlier_table)
        ]
        if not found:
            raise HaarbeatError(f"the folder {path} holds no recording: check the path")
        files += found
    return files


def _try_predict(file: str, bundle: Bundle, options: dict[str, Any]) -> Outcome:
    try:
        return predict(file, model=bundle, **options)
    except (HaarbeatError, OSError) as error:
        return str(error)


@contextmanager
def _open_table(out: Path, bundle: Bundle) -> Iterator["csv.DictWriter[str]"]:
    recipe, findings = bundle.recipe, list[str]()
    if recipe.multilabel:
        findings = list(recipe.findings or recipe.classes)
    elif isinstance(bundle.classifier, Transferred):
        findings = list(FINDINGS)
    columns = [*COLUMNS, *findings, "rhythm_verdict", "rhythm_probability", "notes"]
    with (
        Output.of_file(out, "--out").writing() as draft,
        (draft / out.name).open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        table = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        yield table


def _as_row(file: str, outcome: Outcome) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"file": file, "verdict": UNREADABLE, "reason": outcome}
    rhythm = {f"rhythm_{key}": value for key, value in (outcome.rhythm or {}).items()}
    texts = {"file": file, "leads": " ".join(outcome.leads), "notes": " ".join(outcome.notes)}
    return (outcome.findings or {}) | rhythm | outcome.as_dict() | texts


def _describe(outcome: Outcome) -> str:
    if isinstance(outcome, str):
        return f"error: {outcome}"
    unit = "segments" if outcome._rhythm_only else "windows"
    detail = outcome.reason or (
        f"{probability_of(outcome.probability_of or '', outcome.probability or 0)}, "
        f"from {outcome.windows_used} {unit}; {outcome.windows_rejected} rejected"
    )
    lines = [f"{outcome.verdict} ({detail})"]
    if outcome.percentile is not None:
        lines.append(among_normals(outcome.percentile))
    if outcome.findings:
        likeliest = sorted(outcome.findings.items(), key=lambda item: -item[1])[:MAX_FINDINGS]
        lines.append(
            f"Findings: {', '.join(f'{name} {chance:.2f}' for name, chance in likeliest)}."
        )
    return "\n  ".join([*lines, *outcome._about_rhythm(), *outcome.notes])
