"""The page on a user's recordings: the verdict, the ECG, and what the model looked at."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.core.display import class_name, probability_of
from haarbeat.core.findings import FINDINGS
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.explain import lead_attention, saliency
from haarbeat.inference.prediction import SEEN_NOTES, Prediction, among_normals
from haarbeat.inference.scan import Scan
from haarbeat.preprocess.windows import window_at
from haarbeat.report import words
from haarbeat.report.figures.ecg_strips import Strip, ecg
from haarbeat.report.figures.picture import COLOURS, GREY, Picture, colour
from haarbeat.report.formatting import count
from haarbeat.report.pages import tachogram
from haarbeat.report.pages.page import Section, write_page

MAX_STRIPS = 4
MAX_STRETCHES = 10
MAX_POINTS = 600
MAX_LEADS = 16  # in one figure
MIN_STEPS = 6  # of a plot over time
OVERVIEW_S = 5
ECG_LIMITS = (
    "A verdict says which of the training groups a recording resembles. Other heart conditions, "
    "other devices and other leads can also be flagged."
)
RHYTHM_LIMITS = (
    "It reads only the intervals between beats, and needs sinus rhythm. A verdict says which of "
    "the training groups the rhythm resembles. Age, drugs and other illnesses also change "
    "heart-rate variability."
)


def write_report(path: Path, bundle: Bundle, outcomes: list[tuple[str, Prediction | str]]) -> None:
    """Write the page. Each outcome is a file's name, with its prediction or its error."""
    predictions = [outcome for _, outcome in outcomes if isinstance(outcome, Prediction)]
    only_beats = bool(predictions) and all(one._rhythm_only for one in predictions)
    used = [] if only_beats else [bundle]
    used += [one._rhythm.bundle for one in predictions if one._rhythm][:1]
    models = Section("The models" if len(used) > 1 else "The model")
    for one in used:
        models.text(*_about_model(one))
    sections = [_section(bundle, *outcome) for outcome in outcomes]
    simulated = any(one.recipe.trained_on["simulated"] for one in used)
    warning = "The model was trained on SIMULATED data." if simulated else ""
    title = "Beat intervals" if only_beats else "ECG recording" + "s" * (len(outcomes) > 1)
    write_page(path, title, [*sections, models], warning)


def _about_model(bundle: Bundle) -> list[str]:
    recipe, facts = bundle.recipe, bundle.recipe.trained_on
    system = words.system_of("", recipe.model.name, recipe.features.name)
    sources = words.listed(words.of(words.DATABASES, slug) for slug in facts["sources"])
    patients = facts.get("training_patients")
    # An older bundle says only how large its cohort was, including the test patients.
    who = count(patients, "patient") if patients else f"part of a cohort of {facts['coverage']}"
    sentences = [
        f"The {'ECG' if recipe.reads_ecg else 'rhythm'} model is {system}.",
        f"It was trained on {who} from {sources}." if patients != 0 else "",
    ]
    if "ptb-xl" in facts.get("pretrained_on", ()):
        sentences.append("It was pretrained on PTB-XL (Wagner et al. 2020, CC BY 4.0).")
    if "nstdb" in facts.get("pretrained_on", ()):
        sentences.append("Its examples of noise are from Moody et al. 1984.")
    return [*sentences, ECG_LIMITS if recipe.reads_ecg else RHYTHM_LIMITS]


def _section(bundle: Bundle, file: str, outcome: Prediction | str) -> Section:
    section = Section(file)
    if isinstance(outcome, str):
        section.text(f"This file could not be scored ({outcome}).")
        return section
    rhythm = outcome._rhythm
    model = rhythm.bundle if rhythm and outcome._rhythm_only else bundle
    section.heading(_verdict(model, outcome.as_dict()))
    seen = [note for note in outcome.notes if note in SEEN_NOTES.values()]
    section.text(*seen, alert=True)
    notes = [note for note in outcome.notes if note not in seen]
    if outcome._rhythm_only:
        section.items(notes)
    else:
        _describe_ecg(section, bundle, outcome, notes)
        if rhythm and outcome.rhythm:
            section.heading(
                f"A second opinion, from rhythm. {_verdict(rhythm.bundle, outcome.rhythm)}"
            )
    if rhythm:
        tachogram.describe(section, rhythm)
    return section


def _verdict(bundle: Bundle, found: dict[str, Any]) -> str:
    label = bundle.recipe.probability_of(found["verdict"])
    return f"{found['verdict']}: {found['reason'] or probability_of(label, found['probability'])}"


def _describe_ecg(section: Section, bundle: Bundle, outcome: Prediction, notes: list[str]) -> None:
    section.items(
        [
            f"Leads scored: {', '.join(outcome.leads)}." if outcome.leads else "",
            f"Windows used: {outcome.windows_used:,}. Rejected: {outcome.windows_rejected:,}.",
            "" if outcome.percentile is None else among_normals(outcome.percentile),
            *(note for note in notes if not (outcome.leads and note.startswith("Scored "))),
        ]
    )
    scanned, unit = outcome._scan, "mV" if outcome._millivolts else ""
    if outcome._recording and outcome._recording.n_samples:
        section.figures(ecg(_all_leads(outcome, outcome._recording, unit)))
    caption = "What the ECG resembles. None of these is a diagnosis."
    section.table("findings", _findings(outcome), caption)
    if scanned is None or scanned.table.empty:
        return
    if not outcome.reason and len(scanned.table) >= MIN_STEPS:
        section.figures(_over_time(bundle, scanned))
    if len(stretches := _rejected_stretches(scanned)):
        longest = stretches.nlargest(MAX_STRETCHES, "seconds").sort_index()
        clock = longest["from"].map(_clock)
        shown = longest.assign(**{"from": clock}, seconds=longest.seconds.map("{:g}".format))
        caption = f"The longest rejected stretches: {len(shown)} of {len(stretches):,}."
        section.table("rejected", shown, caption)
    if not outcome.reason:
        section.include(_explanation(bundle, scanned, outcome.verdict.removesuffix("-like"), unit))


def _findings(outcome: Prediction) -> pd.DataFrame:
    chances = sorted((outcome.findings or {}).items(), key=lambda item: -item[1])
    return pd.DataFrame(
        {"finding": FINDINGS.get(name, name).removeprefix("an ").removeprefix("a ")}
        | {"probability of this finding": f"{chance:.2f}"}
        for name, chance in chances
    )


def _all_leads(outcome: Prediction, recording: Recording, unit: str) -> Strip:
    """Return the start of what was scored. Leads that were recorded in turn are shown in full."""
    scanned = outcome._scan
    start_s = scanned.accepted.start_s.iloc[0] if scanned and len(scanned.accepted) else 0
    recording = recording.select(range(min(MAX_LEADS, len(recording.leads))))
    strip = _strip(recording, start_s, OVERVIEW_S, "", unit)
    if np.isnan(strip.signal).all(axis=1).any():
        start_s, strip = 0, _strip(recording, 0, 2 * OVERVIEW_S, "", unit)
    others = tuple(lead for lead in recording.leads if lead not in outcome.leads)
    title = f"{count(len(recording.leads), 'lead')}, from {_clock(start_s)}"
    return replace(strip, title=title, not_scored=others if len(others) < len(strip.leads) else ())


def _explanation(bundle: Bundle, scanned: Scan, verdict: str, unit: str) -> Section:
    column, strips, recording = f"p_{verdict}", [], scanned.recording
    limit = 1 if len(set(recording.leads)) > 3 else MAX_STRIPS
    for number, row in scanned.accepted.nlargest(limit, column).sort_index().iterrows():
        window = window_at(recording, scanned.steps, number)
        heat = saliency(bundle, window, scanned.fs, bundle.recipe.classes.index(verdict))
        title = f"At {_clock(row.start_s)}: {probability_of(verdict, row[column])}"
        strip = _strip(recording, row.start_s, scanned.window_s, title, unit)
        strips.append(_with_heat(strip, np.nan_to_num(heat)))
    section = Section("What the model looked at")
    section.text(
        f"The model gave its highest probability of {class_name(verdict)} here. The blue shading",
        "is saliency: how far the log odds change when that part of the ECG is hidden.",
    )
    section.figures(*map(ecg, strips))
    weights, source = lead_attention(bundle, scanned.sample, scanned.fs), "the model's attention"
    by_lead = pd.Series(weights, recording.leads) if weights is not None else _saliencies(strips)
    source = source if weights is not None else "its share of the saliency above"
    by_lead = by_lead.groupby(level=0, sort=False).sum() / (by_lead.sum() or 1)
    if len(by_lead) > 1:
        table = pd.DataFrame([by_lead.map("{:.2f}".format)])
        section.table("leads", table, f"The weight of each lead, by {source}.", shown=table)
    return section


def _saliencies(strips: list[Strip]) -> pd.Series:
    return pd.concat(pd.Series(np.sum(strip.heat, axis=1), strip.leads) for strip in strips)  # type: ignore[arg-type]


def _with_heat(strip: Strip, heat: Array) -> Strip:
    """Leave out the leads that were not recorded for most of this window."""
    rows = np.flatnonzero(np.isnan(strip.signal).mean(axis=1) < 0.5)[:MAX_LEADS]
    leads = tuple(strip.leads[row] for row in rows)
    return replace(strip, signal=strip.signal[rows], leads=leads, heat=heat[rows])


def _strip(recording: Recording, start_s: float, seconds: float, title: str, unit: str) -> Strip:
    start = round(start_s * recording.fs)
    stop = min(recording.n_samples, start + round(seconds * recording.fs))
    return Strip(title, recording.read(start, stop), recording.fs, recording.leads, unit)


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60 // 1:02.0f}"


def _rejected_stretches(scanned: Scan) -> pd.DataFrame:
    table = scanned.table
    runs = table.groupby((table.rejected != table.rejected.shift()).cumsum().to_numpy())
    stretches = pd.DataFrame(
        {"from": runs.start_s.first(), "seconds": runs.size() * scanned.window_s}
        | {"reason": runs.rejected.first()}
    )
    return stretches[stretches.reason != ""]


def _over_time(bundle: Bundle, scanned: Scan) -> Picture:
    table, classes = scanned.table, bundle.recipe.classes
    units = (("hours", 3600), ("minutes", 60), ("seconds", 1))
    unit, size = next(pair for pair in units if scanned.recording.seconds > 3 * pair[1])
    group = -(-len(table) // MAX_POINTS)
    points = table.assign(rejected=table.rejected != "").groupby(table.index // group).mean()
    edges = np.r_[table.start_s[::group], table.start_s.iloc[-1] + scanned.window_s] / size
    caption = (
        f"The model's probability over the recording, in steps of {group * scanned.window_s:g} s."
    )
    picture = Picture("over_time", caption, (6, 3))
    axes = picture.add_panel(title="Probability over time")
    likeliest = np.argsort(-points[bundle.columns].mean().to_numpy())[: len(COLOURS)]
    shown = {1: classes[1]} if bundle.recipe.is_binary else {i: classes[i] for i in likeliest}
    axes.stairs(points.rejected, edges, fill=True, color="#dddddd", label="share rejected")
    for rank, name in enumerate(shown.values(), bundle.recipe.is_binary):
        style: dict[str, Any] = {"color": colour(rank), "baseline": None, "linewidth": 1.5}
        axes.stairs(
            points[f"p_{name}"],
            edges,
            label=f"probability of {FINDINGS.get(name, class_name(name))}",
            **style,
        )
    if bundle.recipe.is_binary:
        axes.axhline(bundle.recipe.decision.threshold, color=GREY, ls=":", label="threshold")
    axes.set(xlabel=unit, ylim=(-0.03, 1.03), xlim=edges[[0, -1]])
    columns = 3 if bundle.recipe.is_binary else 2
    picture.legend(frameon=False, loc="outside lower center", ncols=columns, fontsize=8)
    return picture
