"""The part of a report that says where the data came from, and credits those who made it."""

import pandas as pd

from haarbeat.cohorts.databases import catalogue_of
from haarbeat.evaluation.run import Run
from haarbeat.report.audit_tables import Result
from haarbeat.report.pages.page import Section
from haarbeat.report.words import reads_beats

MAX_NAMED = 20  # missing patients


def section(runs: list[Run], externals: list[Result]) -> Section:
    page = Section("Where the data came from")
    used = {source for run in runs for source in run.info.sources}
    for key in ("pretrained_on", "noise_sources"):
        used |= {source for run in runs for source in getattr(run.info, key)}
    used |= {s for run in runs for s in run.info.model_trained_on.get("sources", ())}
    used |= {s for run in runs for s in run.info.model_trained_on.get("pretrained_on", ())}
    used |= {row["source"] for result in externals for row in result["groups"]}
    used |= {"nstdb" for result in externals if result["noise"]}
    if known := {slug: catalogue for slug in sorted(used) if (catalogue := catalogue_of(slug))}:
        page.text(
            "The recordings and labels of these databases are the work of those who published",
            "them on PhysioNet (Goldberger et al., Circulation 101(23), 2000).",
        )
        page.items([f"{catalogue.credit} ({slug})" for slug, catalogue in known.items()])
    page.table("data", _cohorts(runs), "The cohorts, and the digest of each one's data.", "Cohorts")
    for name, unit, beats in (("rejects", "windows", False), ("rhythm-rejects", "segments", True)):
        own = [run for run in runs if reads_beats(run) == beats and not run.info.validates]
        if own:
            caption = f"The number of {unit}, and how many were rejected for each reason."
            page.table(name, _rejects(own), caption, f"Rejected {unit}")
    return page


def _cohorts(runs: list[Run]) -> pd.DataFrame:
    return pd.DataFrame(
        {"data": run.data, "sources": ", ".join(run.info.sources)}
        | {"of each record": extent(run.config["cohort"])}
        | {"missing": _some(run.info.missing + run.info.unusable)}
        | {"digest": run.info.data_digest, "commit": (run.info.commit or "none")[:10]}
        for run in {run.info.data_digest: run for run in runs}.values()
    )


def _some(patients: list[str]) -> str:
    more = f" and {len(patients) - MAX_NAMED:,} more" if len(patients) > MAX_NAMED else ""
    return ", ".join(patients[:MAX_NAMED]) + more or "none"


def _rejects(runs: list[Run]) -> pd.DataFrame:
    presets = {(run.data, run.config["preprocess"]["name"]): run for run in runs}
    counts = pd.concat(
        run.table("rejects").assign(data=data, preprocess=preset)
        for (data, preset), run in presets.items()
    )
    totals = counts.groupby(["data", "preprocess", "label"]).sum(numeric_only=True)
    return totals.loc[:, "windows":].astype(int).reset_index()


def extent(cohort: dict[str, object]) -> str:
    """Say how much of each recording is read."""
    if cohort.get("samples"):
        return f"up to {cohort['samples']} samples"
    return (
        "all" if cohort.get("minutes", "all") == "all" else f"up to {cohort['minutes']:g} minutes"
    )
