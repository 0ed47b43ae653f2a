"""The manual's code runs, and its reference is complete."""

import re
import shlex
from pathlib import Path

import edfio
import pytest
from support import ecg

from haarbeat.cli import parser
from haarbeat.cli.workspace import STAGES

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_python_guide_runs(capsys):
    edfio.Edf([edfio.EdfSignal(ecg()[0], 250, label="II")]).write("holter.edf")
    code = "".join(code for _, _, code in BLOCK.findall(page("python.md")))
    exec(code.replace("cohort=chf", "cohort=simulated").replace("minutes=2", "minutes=0.5"), {})
    assert capsys.readouterr().out.endswith("-like\n")


def test_the_guide_to_own_methods_runs(haarbeat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, _, text in BLOCK.findall(page("extend.md")):
        if file:
            Path(file).write_text(text)
        elif text.endswith("&& cd study\n"):
            haarbeat("init", "study")
            monkeypatch.chdir("study")
        else:
            haarbeat(
                *shlex.split(text)[1:], "cohort.minutes=0.5", "train.max_epochs=1", "workers=1"
            )
    assert Path("runs/linear/model/code/mine.py").exists()


def test_every_command_flag_and_stage_is_listed():
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        (row,) = re.findall(rf"^\| `haarbeat {name}\b.*", page("commands.md"), re.MULTILINE)
        assert all(flag in row for flag in command._option_string_actions.keys() - {"-h", "--help"})
    assert all(f"| `{stage}` |" in page("pipeline.md") for stage in STAGES)


@pytest.mark.parametrize("group", ["preprocess", "features", "model", "protocol", "experiment"])
def test_every_preset_is_named(group):
    manual = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("docs/*.md"))
    presets = [file.stem for file in ROOT.glob(f"conf/{group}/*.yaml")]
    assert [name for name in presets if not re.search(rf"[`=]{name}\b", manual)] == []
