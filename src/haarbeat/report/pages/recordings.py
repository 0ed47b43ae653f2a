"""The page on a user's recordings: risk over time, and what the model looked at."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from haarbeat.core.findings import FINDINGS
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.explain import lead_attention, saliency
from haarbeat.inference.prediction import Prediction, among_normals
from haarbeat.inference.scan import Scan
from haarbeat.preprocess.windows import window_at
from haarbeat.report.figures.curves import COLOURS, canvas
from haarbeat.report.figures.strips import Strip, ecg
from haarbeat.report.pages import tachogram
from haarbeat.report.pages.page import Section, write_page

STRIPS = 4
LONGEST_STRETCHES = 10
POINTS = 600
MOST_LEADS = 3  # in a strip


def write_report(path: Path, bundle: Bundle, outcomes: list[tuple[str, Prediction | str]]) -> None:
    predictions = [outcome for _, outcome in outcomes if isinstance(outcome, Prediction)]
    used = [] if predictions and all(one._rhythm_only for one in predictions) else [bundle]
    used += [one._rhythm.bundle for one in predictions if one._rhythm][:1]
    models = Section("The models" if len(used) > 1 else "The model")
    for one in used:
        _describe_model(models, one)
    sections = [_section(bundle, *outcome) for outcome in outcomes]
    simulated = any(one.recipe.trained_on["simulated"] for one in used)
    warning = "The model was trained on SIMULATED data." if simulated else ""
    write_page(path, "ECG recordings", [*sections, models], warning)


def _describe_model(model: Section, bundle: Bundle) -> None:
    facts = bundle.recipe.trained_on
    model.text(
        f"{bundle.recipe.model.name} on {bundle.recipe.features.name} features, trained on",
        f"{facts['coverage']} from {' and '.join(facts['sources'])}. A verdict says which of its",
        "training groups a recording resembles. Other heart conditions, other devices and other",
        "leads can all be flagged.",
    )
    if "pretrained_on" in facts:
        model.text(
            "Its encoder, which gives the findings, learned from PTB-XL (Wagner et al. 2020,",
            "CC BY 4.0) and from the noise of nstdb (Moody et al. 1984).",
        )


def _section(bundle: Bundle, file: str, outcome: Prediction | str) -> Section:
    section = Section(file)
    if isinstance(outcome, str):
        section.text(f"Not read: {outcome}")
        return section
    section.heading(_verdict(outcome.as_dict()))
    if outcome._rhythm_only:
        section.items(list(outcome.notes))
    else:
        _describe_ecg(section, bundle, outcome)
        if outcome.rhythm:
            section.heading(f"A second opinion, from rhythm. {_verdict(outcome.rhythm)}")
    if outcome._rhythm:
        tachogram.describe(section, outcome._rhythm)
    return section


def _verdict(found: dict[str, Any]) -> str:
    detail = found["reason"] or f"probability {found['probability']:.3f}"
    return f"{found['verdict']}: {detail}"


def _describe_ecg(section: Section, bundle: Bundle, outcome: Prediction) -> None:
    counts = f"Windows used: {outcome.windows_used:,}. Rejected: {outcome.windows_rejected:,}."
    rank = [] if outcome.percentile is None else [among_normals(outcome.percentile)]
    section.items([*rank, counts, *outcome.notes])
    if outcome.findings:
        chances = pd.Series(outcome.findings).sort_values(ascending=False).map("{:.2f}".format)
        names = [
            FINDINGS.get(name, name).removeprefix("an ").removeprefix("a ")
            for name in chances.index
        ]
        table = pd.DataFrame({"finding": names, "probability": chances})
        section.table("findings", table, "What the ECG resembles. None of these is a diagnosis.")
    scanned = outcome._scan
    if scanned is None or scanned.table.empty:
        return
    if not outcome.reason:
        section.figures(_risk(bundle, scanned))
    if len(stretches := _rejected_stretches(scanned)):
        longest = stretches.nlargest(LONGEST_STRETCHES, "seconds").sort_index()
        clock = longest["from"].map(
            lambda s: f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}"
        )
        shown = longest.assign(**{"from": clock}, seconds=longest.seconds.map("{:g}".format))
        section.table("rejected", shown, f"Rejected stretches: {len(shown)} of {len(stretches):,}")
    unit = "mV" if outcome._millivolts else ""
    if outcome.reason:
        section.figures(ecg(_strip(scanned, 0, "The start of the recording", unit)))
    else:
        _explain(section, bundle, scanned, outcome.verdict.removesuffix("-like"), unit)


def _explain(section: Section, bundle: Bundle, scanned: Scan, verdict: str, unit: str) -> None:
    column, strips = f"p_{verdict}", []
    for number, row in scanned.accepted.nlargest(STRIPS, column).sort_index().iterrows():
        window = window_at(scanned.recording, bundle.steps, number)
        heat = saliency(bundle, window, scanned.fs, bundle.recipe.classes.index(verdict))
        title = f"At {row.start_s:g} s: probability of {verdict} {row[column]:.3f}"
        strips.append(_strip(scanned, row.start_s, title, unit, heat))
    section.heading("The most telling strips")
    section.text("The shading is saliency: how far the score moves when that part is hidden.")
    if len(scanned.recording.leads) > MOST_LEADS:
        section.text(f"Each strip shows the {MOST_LEADS} leads that move it most.")
    section.figures(*(ecg(_most_salient(strip)) for strip in strips))
    weights, source = lead_attention(bundle, scanned.sample, scanned.fs), "the model's attention"
    if weights is None:
        weights = np.sum([strip.heat for strip in strips], axis=(0, 2))  # type: ignore[arg-type]
        source = "their share of the saliency in these strips"
    by_lead = (
        pd.Series(weights / (weights.sum() or 1))
        .groupby(np.array(scanned.recording.leads), sort=False)
        .sum()
    )
    table = pd.DataFrame({"lead": by_lead.index, "weight": by_lead.map("{:.2f}".format)})
    section.table("leads", table, f"Lead weights, by {source}")


def _most_salient(strip: Strip) -> Strip:
    if strip.heat is None:
        return strip
    rows = np.sort(np.argsort(-strip.heat.sum(1))[:MOST_LEADS])
    leads = tuple(strip.leads[row] for row in rows)
    return replace(strip, signal=strip.signal[rows], leads=leads, heat=strip.heat[rows])


def _strip(
    scanned: Scan, start_s: float, title: str, unit: str, heat: np.ndarray | None = None
) -> Strip:
    recording = scanned.recording
    start = round(start_s * recording.fs)
    stop = min(recording.n_samples, start + round(scanned.window_s * recording.fs))
    return Strip(title, recording.read(start, stop), recording.fs, recording.leads, unit, heat)


def _rejected_stretches(scanned: Scan) -> pd.DataFrame:
    table = scanned.table
    runs = table.groupby((table.rejected != table.rejected.shift()).cumsum().to_numpy())
    stretches = pd.DataFrame(
        {"from": runs.start_s.first(), "seconds": runs.size() * scanned.window_s}
        | {"reason": runs.rejected.first()}
    )
    return stretches[stretches.reason != ""]


def _risk(bundle: Bundle, scanned: Scan) -> Figure:
    table, classes = scanned.table, bundle.recipe.classes
    units = (("hours", 3600), ("minutes", 60), ("seconds", 1))
    unit, size = next(pair for pair in units if scanned.recording.seconds > 3 * pair[1])
    group = -(-len(table) // POINTS)
    points = table.assign(rejected=table.rejected != "").groupby(table.index // group).mean()
    edges = np.r_[table.start_s[::group], table.start_s.iloc[-1] + scanned.window_s] / size
    page, axes = canvas(
        f"Each step is {group * scanned.window_s:g} s. For research, not a diagnosis.", (8, 3)
    )
    means = points[bundle.columns].mean().to_numpy()
    shown = (
        [(1, classes[1])]
        if bundle.recipe.is_binary
        else [(number, classes[i]) for number, i in enumerate(np.argsort(-means)[: len(COLOURS)])]
    )
    axes.stairs(points.rejected, edges, fill=True, color="#dddddd", label="share rejected")
    for number, name in shown:
        style = {"color": COLOURS[number % len(COLOURS)], "label": f"probability of {name}"}
        axes.stairs(points[f"p_{name}"], edges, baseline=None, linewidth=1.5, **style)  # type: ignore[arg-type]
    if bundle.recipe.is_binary:
        axes.axhline(bundle.recipe.decision.threshold, color="#555555", ls=":", label="threshold")
    axes.set(title="Risk over time", xlabel=unit, ylim=(-0.03, 1.03), xlim=edges[[0, -1]])
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return page
