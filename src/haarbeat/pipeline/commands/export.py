"""`haarbeat export`: write a model as ONNX or C, check it against Python, and then save it."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from haarbeat.core.errors import HaarbeatError, install
from haarbeat.core.files import file_digest, write_json
from haarbeat.core.progress import warn
from haarbeat.export.summary import summary
from haarbeat.pipeline.store.output import Output
from haarbeat.pipeline.store.registry import load_model

if TYPE_CHECKING:
    from haarbeat.export.reference import Reference

DESCRIPTION = "export.json"
FILES = {"onnx": ["model.onnx"], "c": ["haarbeat.c", "haarbeat.h"]}
NEEDS = {"onnx": ("onnx", "onnxruntime"), "c": ("onnx", "onnxruntime", "emx_onnx_cgen")}


def export(
    model: str, form: str, out: Path | None, cortex_m4: bool = False, trust_code: bool = False
) -> None:
    """Export a model, given as for `load_model`, in the form `onnx` or `c`."""
    if cortex_m4 and form != "c":
        raise HaarbeatError("--cortex-m4 runs the C export: add --format c")
    if missing := [package for package in NEEDS[form] if not find_spec(package)]:
        raise HaarbeatError(f"--format {form} needs {', '.join(missing)}: {install('export')}")
    bundle = load_model(model, trust_code=trust_code)
    out = out or Path(model if Path(model).is_dir() else ".") / "export" / form
    with Output(out, "export", [DESCRIPTION, *FILES[form]]).writing() as draft:
        from haarbeat.export.reference import Reference  # torch is slow to import

        reference = Reference.simulated(bundle)
        about = _as_c(reference, draft, cortex_m4) if form == "c" else _as_onnx(reference, draft)
        files = {file.name: file_digest(file) for file in sorted(draft.iterdir())}
        write_json(draft / DESCRIPTION, about | {"files": files})
    print(f"{summary(about)}\n\nSaved in {out}")


def _as_onnx(reference: "Reference", draft: Path) -> dict[str, Any]:
    from haarbeat.export.onnx_file import write_onnx

    return write_onnx(reference, draft)


def _as_c(reference: "Reference", draft: Path, on_cortex_m4: bool) -> dict[str, Any]:
    from haarbeat.export import cortex_m4, host
    from haarbeat.export.c_source import write_c

    if on_cortex_m4:
        cortex_m4.require_tools()
    about = write_c(reference, draft)
    about["checks"] = {}
    if host.compiler():
        answers = host.run_c(host.load_c(draft), reference.windows, len(about["classes"]))
        about["checks"]["host"] = reference.check("the C code", *answers)
    if on_cortex_m4:
        about["checks"]["qemu"], about["cortex_m4"] = cortex_m4.emulate(reference, draft)
    if not about["checks"]:
        warn("the C code is unchecked, since there is no compiler: install gcc")
    return about
