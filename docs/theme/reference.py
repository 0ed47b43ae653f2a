"""A MkDocs hook that fills in the reference pages from the command line's parser and from conf/."""

from argparse import ArgumentParser
from itertools import takewhile
from pathlib import Path

from haarbeat.cli import parser

CONF = Path(__file__).parents[2] / "conf"


def on_page_markdown(markdown: str, **_: object) -> str:
    for name, write in {"commands": commands, "settings": settings, "presets": presets}.items():
        if (marker := f"<!-- generated: {name} -->") in markdown:
            markdown = markdown.replace(marker, write())
    return markdown


def subcommands() -> dict[str, ArgumentParser]:
    return parser()._subparsers._group_actions[0].choices


def commands() -> str:
    return "\n".join(
        f"## {name}\n\n```text\n{command.format_help()}```\n"
        for name, command in subcommands().items()
    )


def settings() -> str:
    return f"```yaml\n{(CONF / 'config.yaml').read_text(encoding='utf-8')}```\n"


def presets() -> str:
    lines = []
    for group in sorted(path for path in CONF.iterdir() if path.is_dir()):
        lines += [f"### {group.name}", "", "| Preset | What it is |", "|---|---|"]
        lines += [f"| `{file.stem}` | {summary(file)} |" for file in sorted(group.glob("*.yaml"))]
        lines.append("")
    return "\n".join(lines)


def summary(preset: Path) -> str:
    """Return the comment that opens a preset's file."""
    opening = takewhile(lambda line: line.startswith("#"), preset.read_text("utf-8").splitlines())
    text = " ".join(line.lstrip("# ") for line in opening if "@package" not in line)
    return text.replace("|", "\\|").replace("[", "\\[").replace("<", "&lt;")
