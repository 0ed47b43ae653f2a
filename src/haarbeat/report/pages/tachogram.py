"""The part of a recording's page that is about its beats."""

from typing import Any

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.inference.rhythm import Rhythm, in_words
from haarbeat.preprocess.segments import LONGEST_MS
from haarbeat.report.figures.picture import COLOURS, Picture
from haarbeat.report.pages.page import Section


def describe(section: Section, rhythm: Rhythm) -> None:
    facts = rhythm.as_dict()
    counts = f"Segments used: {facts['segments_used']:,}. Rejected: {facts['segments_rejected']:,}."
    section.items([in_words(facts), counts])
    if facts["beats"]:
        section.figures(tachogram(rhythm), poincare(rhythm))


def tachogram(rhythm: Rhythm) -> Picture:
    unit, size = ("hours", 3600) if rhythm.beats.seconds > 3 * 3600 else ("minutes", 60)
    times, dropped = rhythm.beats.times_s[1:] / size, rhythm.dropped
    page = Picture("tachogram", "The interval before each beat, over the recording.", (6, 3.4))
    axes = page.add_panel()
    for rows, style in _kinds(dropped):
        axes.plot(times[rows], rhythm.intervals_ms[rows], **style)
    axes.set(title="Tachogram", xlabel=unit, ylabel="interval (ms)", ylim=_limits(rhythm))
    axes.set(xlim=(0, rhythm.beats.seconds / size))
    scale = 4 / axes.lines[0].get_markersize()
    axes.legend(edgecolor="none", framealpha=0.9, ncols=2, loc="upper right", markerscale=scale)
    return page


def poincare(rhythm: Rhythm) -> Picture:
    intervals, limits = rhythm.intervals_ms, _limits(rhythm)
    page = Picture("poincare", "Each interval against the one that follows it.", (3.6, 3.4))
    axes = page.add_panel()
    for rows, style in _kinds(rhythm.dropped[1:] | rhythm.dropped[:-1]):
        axes.plot(intervals[:-1][rows], intervals[1:][rows], **style)
    axes.axline((0, 0), slope=1, color="#555555", ls=":", lw=0.8)
    axes.set(title="Poincaré plot", xlabel="interval (ms)", ylabel="the next interval (ms)")
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    return page


def _kinds(dropped: Array) -> list[tuple[Array, dict[str, Any]]]:
    size = float(np.clip(150 / np.sqrt(len(dropped) + 1), 1, 4))
    dots = {"ls": "", "marker": "o", "ms": size, "mew": 0, "alpha": 0.7, "rasterized": True}
    return [
        (~dropped, dots | {"color": COLOURS[0], "label": "kept"}),
        (dropped, dots | {"color": COLOURS[1], "label": "dropped"}),
    ]


def _limits(rhythm: Rhythm) -> tuple[float, float]:
    low, high = np.quantile(rhythm.intervals_ms[rhythm.intervals_ms <= LONGEST_MS], [0.001, 0.999])
    return max(0, low - 50), high + 50 + 0.15 * (high - low)
