"""The report's part on where the data came from, with the credit that is due."""

import pandas as pd

from haarbeat.cohorts.databases import catalogue_of
from haarbeat.evaluation.run import Run
from haarbeat.report.findings import Result
from haarbeat.report.pages.page import Section
from haarbeat.report.pages.rhythm import is_rhythm


def section(runs: list[Run], externals: list[Result]) -> Section:
    page = Section("Where the data came from")
    used = {source for run in runs for source in run.info.sources}
    for key in ("pretrained_on", "noise_sources"):
        used |= {source for run in runs for source in getattr(run.info, key)}
    used |= {row["source"] for result in externals for row in result["groups"]}
    used |= {"nstdb" for result in externals if result["noise"]}
    if known := {slug: catalogue for slug in sorted(used) if (catalogue := catalogue_of(slug))}:
        page.text(
            "The recordings and labels of these databases are the work of those who published",
            "them on PhysioNet (Goldberger et al., Circulation 101(23), 2000).",
        )
        page.items([f"{catalogue.credit} ({slug})" for slug, catalogue in known.items()])
    if runs:
        page.table("data", _cohorts(runs), "Cohorts")
    if ecg := [run for run in runs if not is_rhythm(run)]:
        page.table("rejects", _rejects(ecg), "Windows, and those rejected by reason")
    if beats := list(filter(is_rhythm, runs)):
        page.table("rhythm-rejects", _rejects(beats), "Segments, and those rejected by reason")
    return page


def _cohorts(runs: list[Run]) -> pd.DataFrame:
    return pd.DataFrame(
        {"data": run.data, "sources": ", ".join(run.info.sources)}
        | {"of each record": extent(run.config["cohort"])}
        | {"missing": ", ".join(run.info.missing + run.info.unusable) or "none"}
        | {"digest": run.info.data_digest, "commit": (run.info.commit or "none")[:10]}
        for run in {run.info.data_digest: run for run in runs}.values()
    )


def _rejects(runs: list[Run]) -> pd.DataFrame:
    presets = {(run.data, run.config["preprocess"]["name"]): run for run in runs}
    counts = pd.concat(
        run.table("rejects").assign(data=data, preprocess=preset)
        for (data, preset), run in presets.items()
    )
    totals = counts.groupby(["data", "preprocess", "label"]).sum(numeric_only=True)
    return totals.loc[:, "windows":].astype(int).reset_index()


def extent(cohort: dict[str, object]) -> str:
    """How much of each record is read."""
    if cohort.get("samples"):
        return f"up to {cohort['samples']} samples"
    return (
        "all" if cohort.get("minutes", "all") == "all" else f"up to {cohort['minutes']:g} minutes"
    )
