"""The manual's code runs, and its generated reference is complete."""

import re
import runpy
import shlex
from pathlib import Path

import edfio
import nbclient
import nbformat
from support import ecg

from haarbeat.cli import parser

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
REFERENCE = runpy.run_path(str(ROOT / "docs/theme/reference.py"))


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_python_guide_runs(capsys):
    edfio.Edf(
        [edfio.EdfSignal(lead, 250, label=f"ECG{n + 1}") for n, lead in enumerate(ecg())]
    ).write("holter.edf")
    code = "".join(code for _, _, code in BLOCK.findall(page("python.md")))
    exec(code.replace("cohort=chf", "cohort=simulated").replace("minutes=2", "minutes=0.5"), {})
    assert capsys.readouterr().out.endswith("-like\n")


def test_the_notebook_runs(home):
    notebook = nbformat.read(ROOT / "examples/from_ecg_to_model.ipynb", as_version=4)
    # The kernel talks through files in the test's folder, and opens no port.
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": home}})
    client.km = client.create_kernel_manager()
    client.km.transport, client.km.ip = "ipc", "kernel"
    client.execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert "p_adjusted" in (home / "runs-simulated/notebook/contrasts.csv").read_text()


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


def test_every_command_in_the_manual_is_one_that_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    blocks = (code for file in pages for _, _, code in BLOCK.findall(file.read_text("utf-8")))
    lines = [line for code in blocks for line in code.replace("\\\n", " ").splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("haarbeat ")]
    assert len(commands) > 20
    for _, name, *words in commands:
        _, rest = parser().parse_known_args([name, *words])
        assert name == "run" or not [word for word in rest if word.startswith("-")]


def test_every_flag_and_preset_is_described():
    commands = REFERENCE["subcommands"]().items()
    assert [(name, a.dest) for name, one in commands for a in one._actions if not a.help] == []
    presets = ROOT.glob("conf/*/*.yaml")
    assert [file.stem for file in presets if not REFERENCE["summary"](file)] == []
