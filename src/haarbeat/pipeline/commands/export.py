"""`haarbeat export`: write, check, and only then publish."""

import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from haarbeat.core.errors import HaarbeatError, install
from haarbeat.core.progress import warn
from haarbeat.export.folder import publish
from haarbeat.export.summary import summary
from haarbeat.pipeline.commands.predict import find_model

if TYPE_CHECKING:
    from haarbeat.export.reference import Reference

NEEDS = {"onnx": ("onnx", "onnxruntime"), "c": ("onnx", "onnxruntime", "emx_onnx_cgen")}


def export_model(
    run: str, form: str, out: Path | None, cortex_m4: bool, store_uri: str, trust_code: bool = False
) -> None:
    """`run` is whatever `find_model` takes. `form` is `onnx` or `c`."""
    if cortex_m4 and form != "c":
        raise HaarbeatError("--cortex-m4 runs the C export: add --format c")
    if missing := [package for package in NEEDS[form] if not find_spec(package)]:
        raise HaarbeatError(f"--format {form} needs {', '.join(missing)}: {install('export')}")
    is_folder = Path(run).is_dir()
    bundle = find_model(run, store_uri, trust_code)
    out = out or Path(run if is_folder else ".") / "export" / form

    from haarbeat.export.reference import Reference  # torch is slow to import

    reference = Reference.simulated(bundle)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        about = _as_c(reference, draft, cortex_m4) if form == "c" else _as_onnx(reference, draft)
        publish(draft, about, out)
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
