"""Self-contained HTML from sections of text, tables and figures."""

import base64
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from PIL import Image

from haarbeat import __version__
from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv
from haarbeat.report import words

DPI = 170
PIXELS_AN_INCH = 102  # on the page


@dataclass
class Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"heading": text})

    def text(self, *sentences: str) -> None:
        self.blocks.append({"text": " ".join(sentences)})

    def items(self, sentences: list[str]) -> None:
        self.blocks.append({"list": sentences})

    def findings(self, by_topic: dict[str, str], chart: Figure | None) -> None:
        self.blocks.append({"findings": by_topic, "images": [_image(chart)] if chart else []})

    def terms(self, meanings: dict[str, str]) -> None:
        if meanings:
            self.blocks.append({"terms": meanings})

    def table(self, name: str, table: pd.DataFrame, caption: str, title: str = "") -> None:
        """`name` is that of its files. Folded, it shows its title or else its caption."""
        self.blocks.append({"name": name, "table": table, "caption": caption, "title": title})

    def figures(self, *figures: Figure, title: str = "") -> None:
        """With a title, they are folded under it."""
        if figures:
            self.blocks.append({"images": list(map(_image, figures)), "title": title})

    def open_with(self, figure: Figure) -> None:
        """A figure that follows the first paragraph."""
        self.blocks.insert(1, {"images": [_image(figure)]})

    def in_words(self) -> "Section":
        """With a reader's words in place of the names in conf/."""
        return Section(self.title, list(map(_in_words, self.blocks)))

    @property
    def plain_text(self) -> str:
        """All that it says, for searching."""
        parts = [self.title] if self.blocks else []
        for block in self.blocks:
            parts += [block.get(key, "") for key in ("heading", "text", "title", "caption")]
            parts += [*block.get("list", ()), *block.get("findings", {}).values()]
            parts += [f"{image['alt']} {image['caption']}" for image in block.get("images", ())]
            parts += [block["table"].to_string()] if "table" in block else []
        return " ".join(filter(None, parts))


def write_page(
    path: Path, title: str, sections: list[Section], warning: str = "", folded: bool = False
) -> None:
    """With `folded`, a table opens on a click, and in print."""
    environment = Environment(loader=PackageLoader("haarbeat.report.pages"), autoescape=True)
    environment.filters["marked"] = _marked
    shown = [section for section in sections if section.blocks]
    page = environment.get_template("page.html").render(
        title=title, sections=shown, warning=warning, folded=folded, version=__version__
    )
    write_text(path, page)


def write_tables(folder: Path, sections: list[Section]) -> None:
    """Every table of the page as CSV and as LaTeX, which needs the package booktabs."""
    tables = (block for section in sections for block in section.blocks if "table" in block)
    seen: list[str] = []
    for block in tables:
        seen.append(block["name"])
        count = seen.count(block["name"])
        name = f"{block['name']}-{count}" if count > 1 else block["name"]
        write_csv(folder / f"{name}.csv", block["table"].assign(about=block["caption"]))
        caption = pd.DataFrame([block["caption"]]).style.format(escape="latex")
        escaped = caption.hide().hide(axis=1).to_string().strip()
        latex = block["table"].astype(str).to_latex(index=False, escape=True, caption=escaped)
        write_text(folder / f"{name}.tex", latex)


def png(figure: Figure, colours: int = 256) -> bytes:
    """In a palette of colours, which makes it a third of the size."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    image = Image.open(drawn).convert("RGB")
    image.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        packed, "png"
    )
    return packed.getvalue()


def _image(figure: Figure) -> dict[str, Any]:
    """A caption leaves the figure for the page, where a phone can show it at a readable size."""
    if caption := figure.get_supxlabel().replace("-\n", "-").replace("\n", " "):
        figure.supxlabel("")
    return {
        "data": base64.b64encode(png(figure)).decode(),
        "alt": figure.get_label() or figure.get_suptitle() or figure.axes[0].get_title(),
        "caption": caption,
        "width": round(figure.get_figwidth() * PIXELS_AN_INCH),
    }


def _in_words(block: dict[str, Any]) -> dict[str, Any]:
    shown = {key: words.caption(block[key]) for key in ("heading", "caption") if key in block}
    images = [one | {"caption": words.caption(one["caption"])} for one in block.get("images", ())]
    table = {"table": words.table(block["table"])} if "table" in block else {}
    return block | shown | table | {"images": images}


def _marked(text: object) -> Markup:
    """Escaped, with commands set as code and the two warnings made loud."""
    html = re.sub(r"`(haarbeat [^`]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(re.sub(r"\b(SIMULATED|LEAKING)\b", r"<mark>\1</mark>", html))
