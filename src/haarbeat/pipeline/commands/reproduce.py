"""`haarbeat reproduce`: each paper under its own protocol, and then on unseen patients."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from haarbeat.core.errors import ExtraError, HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.pool import Pool
from haarbeat.core.progress import progress, say, warn
from haarbeat.evaluation.run import Run
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.config.schema import RESULT_KEYS
from haarbeat.pipeline.launch.jobs import Outcome, failure
from haarbeat.pipeline.run.execute import execute
from haarbeat.pipeline.run.folder import run_output
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.keys import key
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.tracking import Tracker
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.preprocess.gate import GATE_REASONS
from haarbeat.preprocess.quality import REASONS
from haarbeat.report.pages.papers import FILE, write_all

FORMAT = 1


def reproduce(
    workspace: Workspace, overrides: Sequence[str], papers: Sequence[str], out: Path | None
) -> tuple[dict[str, Any], Path]:
    config = compose(workspace, overrides)
    plan = config.reproduce
    if plan is None:
        raise HaarbeatError("reproduce=null lists no paper: leave it out")
    typed = [
        override for override in overrides if not override.lstrip("+~").startswith("reproduce")
    ]
    if unknown := set(papers) - set(plan.papers):
        raise HaarbeatError(
            f"there is no paper {min(unknown)}: choose from {', '.join(plan.papers)}"
        )
    out = out or workspace.results(config.simulated) / plan.folder
    cells = [cell for cell in plan.cells() if not papers or cell["paper"] in papers]
    lines = list(dict.fromkeys(cell["overrides"] for cell in cells))
    tracker = Tracker(workspace, *config.store)
    output = Output(out, "reproduction", ["reproduction.*"])
    with output.writing() as draft, tracker.run(plan.folder, {"sweep": True}) as parent:
        tasks = [partial(_run, workspace, line, typed, out / "runs", parent) for line in lines]
        preload = partial(import_module, "haarbeat.training.trainer")
        done = Pool(config.affordable_workers, config.train.threads, preload).run(tasks)
        outcomes = {lines[n]: outcome for n, outcome in progress(done, "runs", total=len(lines))}
        result: dict[str, Any] = {
            "format_version": FORMAT,
            "simulated": config.simulated,
            "note": " ".join([plan.note, *overrides[1:]]).strip(),
            "cells": [
                cell | _summary(outcomes[cell["overrides"]], cell["subgroup"]) for cell in cells
            ],
        }
        write_json(draft / FILE, result)
        write_all(result, draft)
    _remove_other_runs(out / "runs", {cell.get("run") for cell in result["cells"]})
    if any("error" in cell for cell in result["cells"]):
        tracker.end(parent, "FAILED")
    return result, out


def _remove_other_runs(folder: Path, kept: set[str | None]) -> None:
    """Remove the runs of an earlier reproduction. Their fits stay in the cache."""
    for file in folder.glob("*/run.json"):
        name = file.parent.name
        with suppress(HaarbeatError):  # a run that was edited, or is not ours, stays
            if name not in kept and name.rpartition("-")[0] == Run.load(file.parent).info.name:
                run_output(file.parent).remove()


def _run(
    workspace: Workspace, planned: Sequence[str], typed: list[str], folder: Path, parent: str
) -> Run | Outcome:
    """Return the run, which is made unless it is already there, or the reason why it failed."""
    try:
        config = compose(workspace, typed, planned)
        setup = Setup(workspace, config)
        settled, cohort = setup.settled().config, setup.cohort()
        # The cohort stands in for its settings, and its digest for the labels of its records.
        settings = [
            getattr(settled, group) for group in sorted(RESULT_KEYS - {"cohort"} | {"tsne"})
        ]
        folder = folder / f"{config.name}-{key(execute, settings, cohort, cohort.digest)[:8]}"
        if (folder / "run.json").exists():
            say(f"skip {folder.name}: it is finished")
            return Run.load(folder)
        return execute(setup, folder, parent)
    except ExtraError as error:
        warn(f"a run is left out, since {error}")
        return {"left_out": str(error)}
    except Exception as error:
        return failure("the run", error, [*planned, *typed])


def _summary(run: Run | Outcome, subgroup: str | None) -> dict[str, Any]:
    if not isinstance(run, Run):
        return run
    names = {"run": run.folder.name, "model": run.config["model"]["name"], "protocol": run.protocol}
    if subgroup:
        return names | _within(run, subgroup)
    counts, cost = run.table("rejects").groupby("label").kept.sum(), run.folder / "cost.json"
    windows = " + ".join(f"{n:,} {label}" for label, n in counts.items())
    if any((run.config["protocol"]["windows"] or {}).values()):
        sizes = [fold.windows["train"] for fold in run.info.folds]
        trained = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
        windows = f"{trained} windows train, {run.metrics['windows']} test"
    return names | {
        "accuracy": run.metrics["accuracy"],
        "interval": run.metrics["intervals"]["accuracy"],
        "auc": run.metrics["auc"],
        "validation": run.metrics.get("validation", {}).get("accuracy"),
        "parameters": read_json(cost)["parameters"] if cost.exists() else None,
        "kept": _kept(run),
        "data": f"{run.data}; {windows}",
    }


def _kept(run: Run) -> dict[str, float]:
    """Return each class's share of windows that pass. A gate may keep failed ones for testing."""
    totals = run.table("rejects").groupby("label").sum(numeric_only=True)
    return (1 - totals.filter(REASONS + GATE_REASONS).sum(axis=1) / totals.windows).to_dict()


def _within(run: Run, subgroup: str) -> dict[str, Any]:
    """Return the scores of one subgroup. It is not an error if the data have no such group."""
    for row in run.table("subgroups").query("group == @subgroup").to_dict("records"):
        right = (
            f"{row[f'right_{name}']} of {row[f'windows_{name}']} {name}"
            for name in run.info.classes
            if row[f"windows_{name}"]
        )
        tested = f"{row['patients']} tested; windows right: {', '.join(right)}"
        return {"accuracy": row["accuracy"], "interval": None, "data": f"{run.data}; {tested}"}
    return {"accuracy": None, "interval": None, "data": f"{run.data}; nobody tested"}
