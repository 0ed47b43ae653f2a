import sys
from pathlib import Path

import numpy as np
import pytest

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.export import cortex_m4, host, onnx_file, tools
from haarbeat.pipeline.commands import export as command


def export(run, form, out=None, on_cortex_m4=False):
    command.export(str(run), form, out, on_cortex_m4)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*")}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch, isolated):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(build):
    def save(model, features="ca_cd", preprocess="harmonised", **changes):
        bundle = build("simulated", model, features, preprocess, **changes).bundle
        (folder := Path(model) / "model").mkdir(parents=True)
        bundle.recipe.save(folder)
        bundle.classifier.save(folder)
        return folder.parent

    return save


def test_the_screening_model_is_described():
    export("screening", "onnx")
    about = read_json(Path("export/onnx/export.json"))
    assert (about["format_version"], about["classes"]) == (1, ["normal", "chf"])
    assert about["input"]["shape"] == [None, 2, 16, 47]
    assert (about["threshold"], about["preprocess"]["rate_hz"]) == (0.5, 250)
    assert (about["parameters"], about["simulated"]) == (12_930, False)


def test_a_run_is_exported_into_its_folder_and_marked(saved, capsys):
    export(saved("tree"), "c")
    files = contents(Path("tree/export/c"))
    assert set(files) == {"export.json", "haarbeat.c", "haarbeat.h"}
    assert all(b"SIMULATED" in text for text in files.values())
    assert "SIMULATED" in capsys.readouterr().out


@pytest.mark.skipif(bool(cortex_m4.missing_tools()), reason=f"needs {cortex_m4.PACKAGES}")
def test_sizes_are_printed_beside_the_thesis(saved, capsys):
    export(saved("mlda_rnn"), "c", Path("out"), on_cortex_m4=True)
    about, printed = read_json(Path("out/export.json")), capsys.readouterr().out
    sizes = about["cortex_m4"]
    assert about["checks"]["qemu"]["largest_difference"] < 1e-4
    assert 3 * 32 * 4 < sizes["stack_bytes"] < 2000  # a GRU keeps its gates there
    assert f"{sizes['ram_bytes'] / 1000:.1f}" in printed and "1,693,940" in printed


def test_an_earlier_export_is_replaced_and_other_files_stay(saved):
    run, out = saved("dnn"), Path("out")
    export(run, "c", out)
    (out / "main.c").write_text("mine")
    export(run, "onnx", out)
    assert set(contents(out)) == {"export.json", "model.onnx", "main.c"}


@pytest.mark.parametrize("name", ["model.onnx", "export.json"])
@pytest.mark.parametrize("edited", [False, True])
def test_a_foreign_or_edited_file_is_never_overwritten(saved, name, edited):
    run, out = saved("dnn"), Path("out")
    export(run, "onnx", out) if edited else out.mkdir()
    (out / name).write_text("{}")
    before = contents(out)
    with pytest.raises(HaarbeatError, match=r"was changed after|did not write it"):
        export(run, "onnx", out)
    assert contents(out) == before


def test_a_full_disk_leaves_the_earlier_export(saved, monkeypatch):
    def write_json(*_):
        raise OSError("No space left on device")

    run, out = saved("dnn"), Path("out")
    export(run, "onnx", out)
    before = contents(out)
    monkeypatch.setattr(command, "write_json", write_json)
    for folder in (out, Path("new")):
        with pytest.raises(OSError, match="No space"):
            export(run, "onnx", folder)
    assert contents(out) == before
    assert {path.name for path in Path().iterdir()} == {"dnn", "out"}


@pytest.mark.parametrize("error", [2e-4, np.nan])
def test_a_mismatch_is_refused(saved, monkeypatch, error):
    run_onnx = onnx_file.run_onnx
    monkeypatch.setattr(onnx_file, "run_onnx", lambda *given: run_onnx(*given) + error)
    with pytest.raises(HaarbeatError, match="differs from Python"):
        export(saved("dnn"), "onnx")
    assert not Path("dnn/export").exists()


def test_a_wrong_class_is_refused(build):
    reference = build("simulated", "tree", "ca", "harmonised")
    with pytest.raises(HaarbeatError, match="predicts different classes"):
        reference.check("it", reference.probabilities, reference.probabilities.argmin(1))


@pytest.mark.parametrize(
    ("model", "changes", "form", "message"),
    [
        ("tree", {}, "onnx", "not a network.*--format c"),
        ("naive_bayes", {}, "c", "train one of tree, dnn, .*transfer$"),
        ("lstm", {}, "c", "or use --format onnx"),
        ("dnn", {"features__wavelet": "db4"}, "c", "integer_haar"),
        ("dnn", {"features": "summary"}, "c", "features=raw"),
        ("dnn", {"preprocess": "native", "preprocess__window_s": 2}, "onnx", "preprocess.rate_hz"),
    ],
)
def test_what_cannot_be_exported_gets_a_remedy(saved, model, changes, form, message):
    with pytest.raises(HaarbeatError, match=message):
        export(saved(model, **changes), form)


def test_wrong_arguments_get_a_remedy():
    Path("file").touch()
    with pytest.raises(HaarbeatError, match="there is no model in nowhere"):
        export("nowhere", "c")
    with pytest.raises(HaarbeatError, match="add --format c"):
        export("screening", "onnx", on_cortex_m4=True)
    with pytest.raises(HaarbeatError, match="file is not a folder"):
        export("screening", "onnx", Path("file"))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(HaarbeatError, match=r"needs onnxruntime: pip install .*\[export\]"):
        export("screening", "onnx")


def test_missing_tools_are_named(saved, monkeypatch, tmp_path):
    run = saved("tree")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(HaarbeatError, match=r"apt install gcc-arm-none-eabi .* qemu-system-arm"):
        export(run, "c", on_cortex_m4=True)
    export(run, "c")
    assert not host.compiler() and read_json(run / "export/c/export.json")["checks"] == {}


def test_a_tool_that_hangs_or_fails_is_reported(monkeypatch, tmp_path):
    with pytest.raises(HaarbeatError, match="status 1\n  why"):
        tools.run_tool(sys.executable, "-c", "raise SystemExit('why')", folder=tmp_path)
    monkeypatch.setattr(tools, "TIMEOUT_S", 0.01)
    with pytest.raises(HaarbeatError, match="did not finish"):
        tools.run_tool(sys.executable, "-c", "import time; time.sleep(60)", folder=tmp_path)


def test_the_shipped_twelve_lead_model_is_exported():
    export("twelve_lead", "onnx")
    assert read_json(Path("export/onnx/export.json"))["input"]["shape"][1] == 12
