"""A self-contained HTML page, built from sections of text, tables and figures."""

import base64
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, Template
from markupsafe import Markup, escape

from haarbeat import __version__
from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv
from haarbeat.report import words
from haarbeat.report.figures.picture import CAPTION, Picture
from haarbeat.report.latex import to_latex

PIXELS_PER_POINT = 1.36
UNBROKEN = r"95 % intervals?|\([-+\d.]+ to [-+\d.]+\)"
LONG_CELL = 28  # letters; a longer cell wraps


@dataclass(frozen=True)
class SavedPicture:
    """A figure that is already in a run's folder, and need not be drawn again."""

    svg: bytes
    caption: str
    description: str

    @classmethod
    def load(cls, stem: Path) -> "SavedPicture | None":
        if not (file := Path(f"{stem}.svg")).exists():
            return None
        caption = Path(f"{stem}.{CAPTION}").read_text(encoding="utf-8").strip()
        return cls(file.read_bytes(), caption, caption.partition(". ")[0])


AnyPicture = Picture | SavedPicture


@dataclass
class Section:
    """A heading and its blocks. Each method adds a block, unless there is nothing to show.

    Attributes:
        title: The heading.
        source: A sentence that ends its captions in their files, but not on the page.
    """

    title: str
    source: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, *sentences: str, alert: bool = False) -> None:
        if text := " ".join(filter(None, sentences)):
            self._add("text", text=text, alert=alert)

    def items(self, sentences: Iterable[str]) -> None:
        if items := list(filter(None, sentences)):
            self._add("list", sentences=items)

    def findings(self, by_topic: dict[str, str], picture: AnyPicture | None = None) -> None:
        """Add short paragraphs, each under its topic, with a figure beside them."""
        found = {topic: text for topic, text in by_topic.items() if text}
        self._add("findings", found=found, pictures=[picture] if picture else [])

    def terms(self, meanings: dict[str, str]) -> None:
        if meanings:
            self._add("terms", meanings=meanings)

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        folded: str = "",
        shown: pd.DataFrame | None = None,
    ) -> None:
        """Add a table.

        Args:
            name: The name of its CSV and LaTeX files.
            table: The content of the CSV file.
            caption: What it shows.
            folded: If given, the table is hidden under this title until the reader opens it.
            shown: What the page and the LaTeX file show. By default, `table` with readable names.
        """
        if len(table):
            stored = table.assign(about=f"{caption} {self.source}".strip())
            if shown is not None:
                stored = table
            readable = words.table(table) if shown is None else shown
            self._add("table", name=name, stored=stored, table=readable, text=caption, title=folded)

    def figures(self, *pictures: AnyPicture | None) -> None:
        if shown := list(filter(None, pictures)):
            self._add("figures", pictures=shown)

    def include(self, other: "Section", folded: bool = False) -> None:
        """Add another section under a smaller heading, or hidden until the reader opens it."""
        if other.blocks:
            self._add("section", section=other, folded=folded)

    def walk(self) -> Iterator[dict[str, Any]]:
        """Yield every block, those of included sections too."""
        for block in self.blocks:
            yield block
            if block["kind"] == "section":
                yield from block["section"].walk()

    @property
    def plain_text(self) -> str:
        """All that the section says, for searching."""
        parts = [self.title] if self.blocks else []
        for block in self.walk():
            parts += [block.get("title", ""), block.get("text", ""), *block.get("sentences", ())]
            parts += block.get("found", {}).values()
            parts += [f"{one.description} {one.caption}" for one in block.get("pictures", ())]
            if "table" in block:
                parts += map(str, [*block["table"].columns, *block["table"].to_numpy().ravel()])
        return " ".join(filter(None, parts))

    def _add(self, kind: str, **content: Any) -> None:
        self.blocks.append({"kind": kind, "source": self.source} | content)


def write_page(path: Path, title: str, sections: list[Section], warning: str = "") -> None:
    shown = [section for section in sections if section.blocks]
    page = _template().render(title=title, sections=shown, warning=warning, version=__version__)
    write_text(path, page)


def write_tables(folder: Path, sections: list[Section]) -> None:
    """Write every table as CSV and as LaTeX."""
    tables = [block for section in sections for block in section.walk() if "table" in block]
    for name, block in zip(_numbered(block["name"] for block in tables), tables, strict=True):
        caption = f"{block['text']} {block['source']}".strip()
        write_csv(folder / f"{name}.csv", block["stored"])
        write_text(folder / f"{name}.tex", to_latex(block["table"], caption))


def write_figures(folder: Path, sections: list[Section]) -> None:
    """Write every figure as PNG, SVG and PDF, with its caption."""
    blocks = (block for section in sections for block in section.walk())
    pictures = [one for block in blocks for one in block.get("pictures", ())]
    for name, picture in zip(_numbered(one.name for one in pictures), pictures, strict=True):
        picture.save(folder / name)


def _numbered(names: Iterable[str]) -> Iterator[str]:
    """Make file names unique: the second `roc` is `roc-2`."""
    seen: Counter[str] = Counter()
    for name in (re.sub(r"[^\w.-]", "_", name) for name in names):
        seen[name] += 1
        yield f"{name}-{seen[name]}" if seen[name] > 1 else name


@cache
def _template() -> Template:
    environment = Environment(loader=PackageLoader("haarbeat.report.pages"), autoescape=True)
    environment.filters |= {"marked": _marked, "data_url": _data_url, "width": _width}
    environment.tests["long"] = lambda cell: len(str(cell)) > LONG_CELL
    return environment.get_template("page.html")


def _data_url(picture: AnyPicture) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.svg).decode()}"


def _width(picture: AnyPicture) -> int:
    points = re.findall(rb'width="([\d.]+)pt"', picture.svg[:1000])[0]
    return round(float(points) * PIXELS_PER_POINT)


def _marked(text: object) -> Markup:
    """Escape the text, set commands as code, and highlight the two warnings."""
    html = re.sub(r"`((?:haarbeat |--)[^`]+)`", r"<code>\1</code>", str(escape(text)))
    html = re.sub(UNBROKEN, r'<span class="unbroken">\g<0></span>', html)
    return Markup(re.sub(r"\b(SIMULATED|LEAKING)\b", r"<mark>\1</mark>", html))
