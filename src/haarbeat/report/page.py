"""Self-contained HTML from sections of text, tables and figures."""

import base64
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from haarbeat import __version__
from haarbeat.core.files import write_text
from haarbeat.core.tables import write_csv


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

    def table(self, name: str, table: pd.DataFrame, caption: str) -> None:
        self.blocks.append({"name": name, "table": table, "caption": caption})

    def figures(self, *figures: Figure) -> None:
        self.blocks.append({"images": list(map(_image, figures))})


def write_page(path: Path, title: str, sections: list[Section], warning: str = "") -> None:
    environment = Environment(loader=PackageLoader("haarbeat.report"), autoescape=True)
    shown = [section for section in sections if section.blocks]
    template = environment.get_template("page.html")
    write_text(
        path, template.render(title=title, sections=shown, warning=warning, version=__version__)
    )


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


def _image(figure: Figure) -> dict[str, Any]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    return {
        "data": base64.b64encode(buffer.getvalue()).decode(),
        "alt": figure.get_suptitle() or figure.axes[0].get_title() or figure.get_supxlabel(),
        "width": round(figure.get_figwidth() * 96),
    }
