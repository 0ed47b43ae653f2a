"""Figures that show people and ECG rather than scores."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from haarbeat.core.recording import Array
from haarbeat.evaluation.run import Run
from haarbeat.report.figures.charts import WIDTH
from haarbeat.report.figures.curves import canvas


@dataclass(frozen=True)
class Strip:
    title: str
    signal: Array  # (leads, samples)
    fs: float
    leads: tuple[str, ...]
    unit: str = "mV"
    heat: Array | None = None  # (leads, steps), shaded behind the trace


def ecg(strip: Strip) -> Figure:
    """On ECG paper: a large square is 0.2 s by 0.5 mV."""
    names = list(dict.fromkeys(strip.leads))  # a model of two leads takes a single one twice
    figure = Figure(figsize=(5.2, 0.75 + 1.15 * len(names)), layout="constrained", dpi=120)
    figure.suptitle(strip.title, fontsize=9, wrap=True)
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    seconds = strip.signal.shape[1] / strip.fs
    for axes, lead in zip(panels, names, strict=True):
        values = np.ma.masked_invalid(strip.signal[strip.leads.index(lead)])
        values = values - np.ma.median(values)
        axes.plot(np.arange(len(values)) / strip.fs, values, color="black", linewidth=0.8)
        axes.set(ylabel=f"{lead} ({strip.unit or 'no unit'})", xlim=(0, seconds))
        axes.xaxis.set_minor_locator(MultipleLocator(0.2))
        axes.xaxis.set_major_locator(MultipleLocator(1))
        if strip.unit and np.ptp(axes.get_ylim()) < 20:
            axes.yaxis.set_minor_locator(MultipleLocator(0.5))
        axes.grid(which="both", color="#f2b8b8", linewidth=0.5)
        if strip.heat is not None:
            heat = strip.heat[np.equal(strip.leads, lead)].mean(0, keepdims=True)
            place, top = (0, seconds, *axes.get_ylim()), 1.5 * strip.heat.max() or 1
            axes.imshow(heat, "Blues", vmin=0, vmax=top, extent=place, aspect="auto")
    panels[-1].set_xlabel("seconds")
    return figure


def patient_scores(run: Run, most: int = 60) -> Figure:
    """Each patient's windows in order of time. In a large cohort, the worst served patients."""
    predictions, column = run.class_predictions, run.class_predictions.columns[-1]
    patients = predictions.patients.nsmallest(most, "accuracy").sort_values(["label", column])
    cut = f"; the {most} least accurate patients" if len(predictions.patients) > most else ""
    figure, axes = canvas(f"{run.name}. {run.caption}{cut}", (WIDTH, 1.3 + 0.17 * len(patients)))
    scores = predictions.table.groupby("patient")[column]
    for row, patient in enumerate(patients.index):
        values = scores.get_group(patient).to_numpy()[None]
        extent = (0, 100, row + 0.42, row - 0.42)
        image = axes.imshow(values, "coolwarm", vmin=0, vmax=1, extent=extent, aspect="auto")
    names = [f"{row.Index} ({row.label}) {row.accuracy:6.1%}" for row in patients.itertuples()]
    axes.set_yticks(range(len(patients)), names, fontsize=8)
    axes.set(ylim=(len(patients) - 0.5, -0.5), xlabel="% of the patient's accepted windows")
    figure.set_label("Each patient's windows, coloured by their score")
    figure.colorbar(
        image,
        label=f"probability of {predictions.classes[-1]}",
        aspect=40,
        location="top",
        pad=0.01,
    )
    return figure
