"""A chart with one score and its interval in each row. It is narrow, to fit a phone."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import blended_transform_factory

from haarbeat.report.figures.picture import COLOURS, GREY, GRID, INK, WIDTH, Picture
from haarbeat.report.formatting import Interval, has_width

# In inches.
MARGIN, LINE_HEIGHT, LETTER_WIDTH, AXIS_HEIGHT = 0.06, 0.155, 0.068, 0.45
MAX_LABEL_LETTERS = 29


@dataclass(frozen=True)
class ChartRow:
    label: str
    value: float
    interval: Interval = None
    colour: str = COLOURS[0]
    text: str = ""  # shown at the right in place of the value
    published: float | None = None

    @property
    def label_lines(self) -> list[str]:
        return textwrap.wrap(self.label, MAX_LABEL_LETTERS) or [""]

    @property
    def value_lines(self) -> list[str]:
        return (self.text or f"{self.value:.3f}").splitlines()

    @property
    def height(self) -> float:
        return 0.06 + LINE_HEIGHT * max(len(self.label_lines), len(self.value_lines))


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    caption: str
    axis: str
    groups: Mapping[str, Sequence[ChartRow]]  # by heading, which may be empty
    lines: Mapping[float, str] = field(default_factory=dict)  # the style of each reference line
    warning: str = ""
    highest: float | None = 1  # the right end of the axis; None fits it to the marks
    width: float = WIDTH

    @property
    def rows(self) -> list[ChartRow]:
        return [row for rows in self.groups.values() for row in rows]

    def draw(self) -> Picture:
        """Lay the chart out in inches, so that text has the same size in every chart."""
        title = textwrap.wrap(self.title, int(11 * self.width))
        top = 0.12 + 0.18 * len(title) + (0.16 if self.warning else 0)
        height = 0.04 + sum(row.height for row in self.rows)
        height += sum(0.1 + LINE_HEIGHT * len(self._wrap(name)) for name in self.groups if name)
        total = top + height + AXIS_HEIGHT
        picture = Picture(self.name, self.caption, (self.width, total), self.warning, layout=None)
        style: dict[str, Any] = {"size": 10.5, "weight": "bold", "color": INK, "va": "bottom"}
        picture.text(MARGIN / self.width, 1 - (top - 0.06) / total, "\n".join(title), **style)
        labels = max(len(line) for row in self.rows for line in row.label_lines)
        values = max(len(line) for row in self.rows for line in row.value_lines)
        left, right = 0.25 + LETTER_WIDTH * max(labels, 8), 0.22 + LETTER_WIDTH * values
        across = left / self.width, 1 - (left + right) / self.width
        axes = picture.add_axes((across[0], AXIS_HEIGHT / total, across[1], height / total))
        self._draw_rows(axes)
        self._draw_axis(axes, height)
        picture.set_label(self.description)
        return picture

    @property
    def description(self) -> str:
        """The text for a reader who cannot see the chart."""
        groups = (
            f"{heading}: ".lstrip(": ") + ", ".join(f"{r.label} {r.value_lines[0]}" for r in rows)
            for heading, rows in self.groups.items()
        )
        return f"{self.warning} {self.title}: {'; '.join(groups)}".strip()

    def _wrap(self, heading: str) -> list[str]:
        return textwrap.wrap(heading, int(12 * self.width))

    def _draw_rows(self, axes: Axes) -> None:
        """The y axis counts inches downwards."""
        across = blended_transform_factory(axes.figure.transFigure, axes.transData)
        y, edge = 0.0, MARGIN / self.width
        style: dict[str, Any] = {"transform": across, "va": "center", "color": INK}
        for heading, rows in self.groups.items():
            if lines := self._wrap(heading):
                step = 0.1 + LINE_HEIGHT * len(lines)
                band = axes.barh(y + 0.03, 1, step - 0.04, align="edge", transform=across)[0]
                band.set(color="#f2f4f7", clip_on=False, zorder=2.5)
                axes.text(edge, y + step / 2 + 0.015, "\n".join(lines), weight="bold", **style)
                y += step
            for row in rows:
                middle = y + row.height / 2
                axes.text(2 * edge, middle, "\n".join(row.label_lines), **style)
                axes.text(1 - edge, middle, "\n".join(row.value_lines), ha="right", **style)
                _mark(axes, row, middle)
                y += row.height

    def _draw_axis(self, axes: Axes, height: float) -> None:
        for value, dashes in self.lines.items():
            axes.axvline(value, color=GREY, linestyle=dashes, linewidth=1, zorder=1.8)
        marks = list(self.lines)
        for row in self.rows:
            marks += [row.value, row.published or row.value]
            marks += row.interval if row.interval and has_width(row.interval) else ()
        low, high = min(marks), max(marks)
        if self.highest is not None:
            low, high = min(low, self.highest - 0.01) // 0.1 * 0.1, self.highest
        slack = 0.04 * (high - low) or 0.01
        axes.set(xlim=(low - slack, high + slack), ylim=(height, 0), yticks=[])
        axes.set_xlabel(self.axis, color=INK)
        axes.locator_params(axis="x", nbins=4, steps=[1, 2, 2.5, 5, 10])
        axes.tick_params(labelsize=8.5, colors=GREY)
        axes.grid(axis="x", color=GRID)
        axes.set_axisbelow(True)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(GREY)


def _mark(axes: Axes, row: ChartRow, y: float) -> None:
    if row.interval and has_width(row.interval):
        axes.plot(row.interval, [y, y], color=row.colour, linewidth=1.8)
    axes.plot(row.value, y, "o", color=row.colour, markersize=5.5)
    if row.published:
        axes.plot(row.published, y, "D", color=INK, markerfacecolor="none", markersize=6)
