"""`haarbeat predict`: many files, of which any may be bad."""

import json
from collections.abc import Sequence
from pathlib import Path

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import say
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.prediction import NOTICE, Prediction, among_normals, load_model, predict
from haarbeat.pipeline.store.registry import downloaded, model_uri

MOST_FINDINGS = 5  # in the text; the JSON has all


def find_model(name: str | None, store_uri: str, trust_code: bool = False) -> Bundle:
    """A folder, the name of a model that ships, or whatever MLflow calls one."""
    if not (uri := model_uri(name or "")):
        return load_model(name, trust_code=trust_code)
    with downloaded(uri, store_uri) as folder:
        return load_model(folder, trust_code=trust_code)


def predict_files(
    files: Sequence[str],
    bundle: Bundle,
    fs: float | None,
    leads: Sequence[str],
    as_json: bool,
    report: Path | None,
) -> None:
    if report and any(Path(file).resolve() == report.resolve() for file in files):
        raise HaarbeatError(f"--report would overwrite the recording {report}: name another file")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise HaarbeatError(f"--report {report} is no .html file: name one")
    chosen = [int(lead) if lead.isdecimal() else lead for lead in leads]
    outcomes: list[tuple[str, Prediction | str]] = []
    for file in files:
        try:
            outcomes.append((file, predict(file, model=bundle, fs=fs, leads=chosen or None)))
        except (HaarbeatError, OSError) as error:
            outcomes.append((file, str(error)))
        if not as_json:
            print(f"{file}: {_describe(outcomes[-1][1])}", flush=True)
    if as_json:
        rows = [
            {"file": f} | ({"error": o} if isinstance(o, str) else o.as_dict()) for f, o in outcomes
        ]
        print(json.dumps(rows, indent=2))
    (say if as_json else print)(NOTICE)
    if report:
        from haarbeat.report.pages.recordings import write_report

        write_report(report, bundle, outcomes)
        say(f"The report is {report}")
    if failed := sum(isinstance(outcome, str) for _, outcome in outcomes):
        raise HaarbeatError(f"{failed} of {len(files)} files could not be scored")


def _describe(outcome: Prediction | str) -> str:
    if isinstance(outcome, str):
        return f"error: {outcome}"
    unit = "segments" if outcome._rhythm_only else "windows"
    detail = outcome.reason or (
        f"probability {outcome.probability:.3f}, from {outcome.windows_used} {unit}; "
        f"{outcome.windows_rejected} rejected"
    )
    lines = [f"{outcome.verdict} ({detail})"]
    if outcome.percentile is not None:
        lines.append(among_normals(outcome.percentile))
    if outcome.findings:
        likeliest = sorted(outcome.findings.items(), key=lambda item: -item[1])[:MOST_FINDINGS]
        lines.append(
            f"Findings: {', '.join(f'{name} {chance:.2f}' for name, chance in likeliest)}."
        )
    return "\n  ".join([*lines, *outcome._about_rhythm(), *outcome.notes])
