"""Figures that show ECGs and patients rather than scores."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage

from haarbeat.core.recording import Array
from haarbeat.evaluation.run import Run
from haarbeat.report import words
from haarbeat.report.figures.picture import INK, WIDTH, Picture

PAPER = "#f2b8b8"
SQUARE_S, SQUARE_MV = 0.2, 0.5  # a large square of ECG paper
MAX_SQUARES = 40  # from the bottom to the top of one lead
MAX_PATIENTS = 60


@dataclass(frozen=True)
class Strip:
    title: str
    signal: Array  # (leads, samples)
    fs: float
    leads: tuple[str, ...]
    unit: str = "mV"
    heat: Array | None = None  # (leads, steps), shaded behind the trace
    not_scored: tuple[str, ...] = ()  # the leads to draw in grey


def ecg(strip: Strip, name: str = "ecg", warning: str = "") -> Picture:
    """Draw all leads together on ECG paper, at one scale. More than six take two columns."""
    leads = list(dict.fromkeys(strip.leads))  # a model of two leads takes a single one twice
    columns = 2 if len(leads) > 6 else 1
    rows, width = -(-len(leads) // columns), 9.6 if columns > 1 else 5.0
    title = textwrap.fill(strip.title, int(14 * width))
    top, bottom = 0.25 + 0.16 * title.count("\n") + 0.16 * bool(warning) + 0.08, 0.42
    bottom += 0 if strip.heat is None else 0.12
    height = top + bottom + rows * (1.05 if rows <= 3 else 0.8)
    picture = Picture(name, _caption(strip), (width, height), warning, layout=None)
    picture.text(0.01, 1 - (top - 0.08) / height, title, va="bottom", weight="bold", color=INK)
    picture.set_label(strip.title)
    places = {"top": 1 - top / height, "bottom": bottom / height, "wspace": 0.03}
    picture.subplots_adjust(left=0.01, right=0.985, **places)
    traces = np.ma.masked_invalid(strip.signal[[strip.leads.index(lead) for lead in leads]])
    traces = traces - np.ma.median(traces, axis=1, keepdims=True)
    step = float(np.ma.filled(traces.ptp(axis=1).max(), 0)) * 1.1 or 1.0
    for column in range(columns):
        own = slice(column * rows, (column + 1) * rows)
        axes = picture.add_subplot(1, columns, column + 1)
        image = _draw_leads(axes, strip, dict(zip(leads[own], traces[own], strict=True)), step)
        _draw_paper(axes, strip, rows * step, step)
    if image:
        scale = picture.add_axes((1 - 1.5 / width, 0.2 / height, 1.35 / width, 0.07 / height))
        bar = picture.colorbar(image, scale, orientation="horizontal", format="{x:.2g}")
        bar.set_ticks([0, image.get_clim()[1]])
        bar.ax.tick_params(labelsize=7.5, length=2, pad=1)
        scale.text(-0.04, 0.5, "saliency", transform=scale.transAxes, ha="right", va="center")
    return picture


def patient_scores(run: Run) -> Picture:
    """Draw each patient's windows in order of time. A large cohort shows its worst patients."""
    predictions, column = run.class_predictions, run.class_predictions.columns[-1]
    patients = predictions.patients.nsmallest(MAX_PATIENTS, "accuracy")
    patients, unit = patients.sort_values(["label", column]), words.unit(run)
    caption = (
        f"Each row shows one patient's {unit}s in order of time. Beside it are the patient's class "
        f"and the share of {unit}s that were classified correctly."
    )
    if len(predictions.patients) > MAX_PATIENTS:
        caption += f" These are the {MAX_PATIENTS} patients with the lowest accuracy."
    size = WIDTH + 0.6, 1.4 + 0.17 * len(patients)
    picture = Picture("patients", f"{caption} {words.source(run)}", size, words.warning([run]))
    picture.set_label(f"Each patient's {unit}s, coloured by their probability")
    axes, scores = picture.add_panel(), predictions.table.groupby("patient")[column]
    for row, patient in enumerate(patients.index):
        values, extent = scores.get_group(patient).to_numpy()[None], (0, 100, row + 0.4, row - 0.4)
        image = axes.imshow(values, "coolwarm", vmin=0, vmax=1, extent=extent, aspect="auto")
    names = [
        f"{row.Index[-24:]} ({words.label(run, row.label):.16}) {row.accuracy:.0%}"
        for row in patients.itertuples()
    ]
    axes.set_yticks(range(len(patients)), names, fontsize=8)
    axes.set(ylim=(len(patients) - 0.5, -0.5), xlabel=f"% of the patient's {unit}s")
    name = f"probability of {words.label(run, predictions.classes[-1])}"
    picture.colorbar(image, label=name, aspect=40, location="top", pad=0.01)
    return picture


def _draw_leads(
    axes: Axes, strip: Strip, traces: dict[str, Array], step: float
) -> AxesImage | None:
    """Each lead has a band of height `step`, counted down from zero. Return the last shading."""
    seconds, image = strip.signal.shape[1] / strip.fs, None
    for row, (lead, trace) in enumerate(traces.items()):
        top, middle = -row * step, np.ma.filled((trace.max() + trace.min()) / 2, 0)
        shade = "#8a919c" if lead in strip.not_scored else "black"
        times = np.arange(len(trace)) / strip.fs
        axes.plot(times, trace - middle + top - step / 2, color=shade, linewidth=0.8, zorder=3)
        label = f"{lead} (not scored)" if lead in strip.not_scored else lead
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        place = 0.008 * seconds, top - 0.05 * step
        axes.text(*place, label, va="top", weight="bold", color=shade, bbox=box, zorder=4)
        if strip.heat is not None:
            heat = strip.heat[np.equal(strip.leads, lead)].mean(0, keepdims=True)
            scale = {"vmin": 0, "vmax": strip.heat.max() or 1, "alpha": 0.6}
            image = axes.imshow(heat, "Blues", extent=(0, seconds, top - step, top), **scale)  # type: ignore[arg-type]
    return image


def _draw_paper(axes: Axes, strip: Strip, height: float, step: float) -> None:
    seconds = strip.signal.shape[1] / strip.fs
    lines = [[(t, 0), (t, -height)] for t in np.arange(0, seconds, SQUARE_S)]
    if strip.unit and step < MAX_SQUARES * SQUARE_MV:
        lines += [[(0, -mv), (seconds, -mv)] for mv in np.arange(0, height, SQUARE_MV)]
    axes.add_collection(LineCollection(lines, colors=PAPER, linewidths=0.5, zorder=2))
    axes.set(xlim=(0, seconds), ylim=(-height, 0), yticks=[], xlabel="seconds", aspect="auto")
    axes.set_xticks(np.arange(0, seconds - 0.2, max(1, seconds // 10)))
    axes.spines[:].set_color(PAPER)


def _caption(strip: Strip) -> str:
    if strip.unit:
        return f"The ECG as recorded. A square is {SQUARE_S} s wide and {SQUARE_MV} mV high."
    return f"The ECG as recorded, with no known unit. The lines are {SQUARE_S} s apart."
