"""The figures of `haarbeat explain`: which coefficients, and which waves, a model relies on."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from haarbeat.report.figures.picture import COLOURS, GREY, INK, Picture

UNIT = "mean absolute change in log odds"
SHADES = "Blues"


def importance(
    bands: pd.DataFrame, coefficients: pd.DataFrame, about: str, warning: str = ""
) -> Picture:
    """Draw the importance of each Haar band, beside that of each coefficient in the window.

    Args:
        bands: The columns `band`, `low_hz`, `high_hz` and `importance`.
        coefficients: The columns `band`, `start_s`, `end_s` and `importance`.
        about: The model and the data, for the caption.
        warning: A mark such as SIMULATED.
    """
    caption = (
        "How far the model's answer changes when a whole Haar band (left) or a single coefficient "
        f"(right) is removed. {about}"
    )
    picture = Picture("importance", caption.strip(), (8, 1.4 + 0.32 * len(bands)), warning)
    grid = picture.add_gridspec(1, 2, width_ratios=(1, 1.7))
    left = picture.add_panel(grid[0], title="By band", xlabel=UNIT)
    right = picture.add_panel(grid[1], title="By coefficient", sharey=left)
    rows = {band: row for row, band in enumerate(bands.band)}
    names = [f"{b.band} ({b.low_hz:.3g} to {b.high_hz:.3g} Hz)" for b in bands.itertuples()]
    left.barh(range(len(bands)), bands.importance, color=COLOURS[0])
    left.set_yticks(range(len(bands)), names)
    left.set_ylim(len(bands) - 0.5, -0.5)
    scale = _scale(coefficients.importance)
    for band, own in coefficients.groupby("band"):
        edges, row = np.r_[own.start_s, own.end_s.iloc[-1]], rows[band]
        values = own.importance.to_numpy()[None]
        shading = {"cmap": SHADES, "norm": scale.norm, "rasterized": True}
        right.pcolormesh(edges, [row - 0.42, row + 0.42], values, **shading)  # type: ignore[arg-type]
    right.set_xlabel("seconds from the start of the window")
    right.tick_params(labelleft=False)
    picture.colorbar(scale, ax=right, label=UNIT.replace(" in ", "\nin "))
    return picture


def beat_saliency(beats: pd.DataFrame, about: str, warning: str = "") -> Picture:
    """Draw each lead's mean beat over its mean saliency, with the P, QRS and T waves marked.

    Args:
        beats: The columns `lead`, `time_ms`, `ecg`, `saliency`, `wave` and `beats`.
        about: The model and the data, for the caption.
        warning: A mark such as SIMULATED.
    """
    leads = list(beats.groupby("lead", sort=False))
    columns = min(len(leads), 3 if len(leads) > 4 else 2)
    rows = -(-len(leads) // columns)
    caption = (
        f"The mean of {beats.beats.max():,} beats, aligned at their R peaks. The shading is "
        f"saliency: how far the model's answer changes when that part is hidden. {about}"
    )
    size = 1.2 + 3 * columns, 0.7 + 2 * rows
    picture = Picture("saliency", caption.strip(), size, warning)
    picture.set_label("Saliency over the mean beat")
    scale = _scale(beats.saliency)
    for number, (lead, beat) in enumerate(leads):
        axes = picture.add_panel(rows, columns, number + 1)
        axes.set_title(f"Lead {lead}", loc="left", pad=16, size=9.5, weight="bold")
        _draw_beat(axes, beat, scale)
        axes.set_xlabel("ms from the R peak" if number >= len(leads) - columns else "")
        axes.set_ylabel("" if number % columns else "preprocessed ECG")
    picture.colorbar(scale, ax=picture.axes, label=UNIT.replace(" in ", "\nin "), aspect=15 * rows)
    return picture


def _draw_beat(axes: Axes, beat: pd.DataFrame, scale: ScalarMappable) -> None:
    axes.plot(beat.time_ms, beat.ecg, color=INK, linewidth=1.2)
    extent = beat.time_ms.min(), beat.time_ms.max(), *axes.get_ylim()
    axes.imshow(scale.to_rgba(beat.saliency.to_numpy()[None]), aspect="auto", extent=extent)
    above = axes.get_xaxis_transform()
    for wave, times in beat[beat.wave.fillna("") != ""].groupby("wave").time_ms:
        ends = times.min(), times.max()
        axes.plot(ends, [1.03, 1.03], "|-", color=GREY, transform=above, clip_on=False, ms=4)
        axes.text(times.mean(), 1.05, str(wave), ha="center", va="bottom", transform=above, size=8)


def _scale(values: pd.Series) -> ScalarMappable:
    """The top of the scale is above the highest value, so that a black trace stays visible."""
    return ScalarMappable(Normalize(0, 1.25 * float(values.max()) or 1), SHADES)
