"""A chart of scores with their intervals, one a row. It is narrow, so that a phone can show it."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

from haarbeat.report.figures.curves import COLOURS

INK, QUIET, GRID, ALARM = "#1c2430", "#566070", "#e6e9ee", "#b3261e"
SIMULATED_ALARM = "SIMULATED data: nothing about hearts."
# In inches.
WIDTH, MARGIN, LINE, LETTER, AXIS = 4.7, 0.06, 0.17, 0.072, 0.5
LABEL_LETTERS = 21


@dataclass(frozen=True)
class Row:
    label: str
    value: float
    interval: Sequence[float] | None = None
    colour: str = COLOURS[0]
    text: str = ""  # at the right, in place of the value
    published: float | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    about: str  # the data and the protocol
    axis: str
    groups: Mapping[str, Sequence[Row]]  # by heading, which may be empty
    lines: Mapping[float, str] = field(default_factory=dict)  # a style for each line of reference
    notes: Sequence[str] = ()
    alarm: str = ""  # such as SIMULATED

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.groups.values() for row in rows]

    def draw(self) -> Figure:
        """Laid out from the top in inches, so that text is the same size in every chart."""
        figure = Figure(figsize=(WIDTH, 1))
        top = _write(figure, 0.05, self.alarm, 10, color=ALARM, weight="bold")
        top = _write(figure, top, self.title, 11, color=INK, weight="bold")
        top = _write(figure, top + 0.02, self.about, 9, color=QUIET) + 0.06
        axes = figure.add_axes((0, 0, 1, 1))
        height = self._plot(axes)
        bottom = top + height + AXIS
        for note in self.notes:
            bottom = _write(figure, bottom + 0.02, note, 8.5, color=QUIET)
        total = bottom + 0.05
        figure.set_figheight(total)
        for text in figure.texts:
            text.set_y(1 - text.get_position()[1] / total)
        longest = max(len(line) for row in self.rows for line in _label(row))
        left = 0.28 + LETTER * max(longest, 8)
        right = 0.25 + LETTER * max(len(_text(row)) for row in self.rows)
        place = left / WIDTH, 1 - (top + height) / total, 1 - (left + right) / WIDTH, height / total
        axes.set_position(place)
        figure.set_label(self.description)
        return figure

    @property
    def description(self) -> str:
        """For a reader who cannot see it."""
        groups = (
            f"{heading}: ".lstrip(": ") + ", ".join(f"{row.label} {_text(row)}" for row in rows)
            for heading, rows in self.groups.items()
        )
        return " ".join([self.alarm, f"{self.title}.", self.about, "; ".join(groups)]).strip()

    def _plot(self, axes: Axes) -> float:
        """The y axis counts inches downwards. Returns the last."""
        across = blended_transform_factory(axes.figure.transFigure, axes.transData)
        y, edge = 0.0, MARGIN / WIDTH
        style: dict[str, Any] = {"transform": across, "va": "center", "color": INK, "size": 9.5}
        for heading, rows in self.groups.items():
            if lines := textwrap.wrap(heading, 52):
                step = 0.1 + LINE * len(lines)
                band = axes.barh(y + 0.03, 1, step - 0.04, align="edge", transform=across)[0]
                band.set(color="#f2f4f7", clip_on=False, zorder=2.5)
                axes.text(edge, y + step / 2 + 0.015, "\n".join(lines), weight="bold", **style)
                y += step
            for row in rows:
                step = 0.05 + LINE * len(_label(row))
                axes.text(2 * edge, y + step / 2, "\n".join(_label(row)), **style)
                axes.text(1 - edge, y + step / 2, _text(row), ha="right", **style)
                _mark(axes, row, y + step / 2)
                y += step
        for value, dashes in self.lines.items():
            axes.axvline(value, color=QUIET, linestyle=dashes, linewidth=1, zorder=1.8)
        low, high = self._range()
        slack = 0.03 * (high - low)
        axes.set(xlim=(low - slack, high + slack), ylim=(y + 0.04, 0), yticks=[])
        axes.set_xlabel(self.axis, size=9, color=INK)
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
        axes.tick_params(labelsize=9, colors=QUIET)
        axes.grid(axis="x", color=GRID)
        axes.set_axisbelow(True)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(QUIET)
        return y + 0.04

    def _range(self) -> tuple[float, float]:
        """From the tenth below the lowest mark, to a perfect score."""
        marks = [*self.lines, 0.99]
        for row in self.rows:
            marks += [row.value, *(row.interval or ()), row.published or row.value]
        return min(marks) // 0.1 * 0.1, 1


def _write(figure: Figure, top: float, text: str, size: float, **style: Any) -> float:
    """A paragraph so many inches from the top. Returns where it ends."""
    letters = (540 if "weight" in style else 615) / size
    lines = textwrap.wrap(text.replace(" %", "\N{NO-BREAK SPACE}%"), int(letters))
    figure.text(MARGIN / WIDTH, top, "\n".join(lines), size=size, va="top", **style)
    return top + len(lines) * size * 1.25 / 72


def _mark(axes: Axes, row: Row, y: float) -> None:
    if row.interval:
        axes.plot(row.interval, [y, y], color=row.colour, linewidth=1.8)
    axes.plot(row.value, y, "o", color=row.colour, markersize=6)
    if row.published:
        axes.plot(row.published, y, "D", color=INK, markerfacecolor="none", markersize=6)


def _label(row: Row) -> list[str]:
    """Its lines. A long one breaks at its commas first."""
    parts = re.split("(?<=,) ", row.label) if len(row.label) > LABEL_LETTERS else [row.label]
    return [line for part in parts for line in textwrap.wrap(part, LABEL_LETTERS)] or [""]


def _text(row: Row) -> str:
    return row.text or f"{row.value:.3f}"
