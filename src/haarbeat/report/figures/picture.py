"""A figure that keeps its caption outside the image, and the style that all figures share."""

import io
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from haarbeat.core.files import write_text

# Text from a user's files is never a formula.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 9})
# The Okabe-Ito colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
INK, GREY, GRID, RED = "#1c2430", "#566070", "#e6e9ee", "#b3261e"
WIDTH = 4.7  # inches; a phone can show this without shrinking the text much
FORMATS = ("png", "svg", "pdf")
CAPTION = "caption.txt"  # the suffix of the file that holds the caption
# With no dates and no random ids, the same figure always gives the same file.
METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "haarbeat"}


class Picture(Figure):
    """A Matplotlib figure with a name and a caption.

    Args:
        name: The name of its files, without a suffix.
        caption: What it shows, and from which data. This is not drawn.
        size: The width and height in inches.
        warning: A mark such as SIMULATED, drawn in red so that it stays with the image.
        layout: Matplotlib's layout engine. None is much faster, but needs fixed margins.
    """

    def __init__(
        self,
        name: str,
        caption: str,
        size: tuple[float, float] = (WIDTH, 3.9),
        warning: str = "",
        layout: Any = "constrained",
    ) -> None:
        super().__init__(figsize=size, dpi=120, layout=layout)
        self.name, self.caption = name, caption
        if warning:
            self.text(0.99, 1 - 0.03 / size[1], warning, ha="right", va="top", color=RED, size=8)
            if layout:
                self.set_layout_engine(layout, rect=(0, 0, 1, 1 - 0.16 / size[1]))

    def add_panel(self, *position: Any, **options: Any) -> Axes:
        """Add axes in the shared style. The arguments are those of `add_subplot`."""
        axes = self.add_subplot(*position, **options)
        axes.spines[["top", "right"]].set_visible(False)
        return axes

    @property
    def description(self) -> str:
        """The text for a reader who cannot see the image."""
        titles = (axes.get_title() for axes in self.axes)
        return str(self.get_label()) or self.get_suptitle() or next(filter(None, titles), self.name)

    @cached_property
    def svg(self) -> bytes:
        return self.render("svg")

    def render(self, suffix: str) -> bytes:
        """Return the image in one of the formats."""
        file = io.BytesIO()
        with warnings.catch_warnings(), matplotlib.rc_context(SVG_SETTINGS):
            # The font lacks some scripts. The SVG keeps the text, so a browser still shows it.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            self.savefig(file, format=suffix, metadata=METADATA.get(suffix))
        self.set_layout_engine(None)  # the other formats reuse the layout, which is slow to find
        return file.getvalue()

    def save(self, stem: Path) -> list[Path]:
        """Write `stem` as PNG, SVG and PDF, with the caption in a text file. Return the paths."""
        files = {suffix: Path(f"{stem}.{suffix}") for suffix in (*FORMATS, CAPTION)}
        write_text(files[CAPTION], f"{self.caption}\n")
        for suffix in FORMATS:
            files[suffix].write_bytes(self.svg if suffix == "svg" else self.render(suffix))
        return list(files.values())


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]
