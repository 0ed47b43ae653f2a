"""A C export, compiled for this machine and called from Python."""

import ctypes
import shutil
import tempfile
from pathlib import Path

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.export.tools import C_FLAGS, run_tool


def compiler() -> str | None:
    return shutil.which("gcc") or shutil.which("cc")


def load_c(folder: Path, *flags: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as scratch:
        library = Path(scratch) / "haarbeat.so"
        options = *C_FLAGS, "-O2", "-shared", "-fPIC", *flags, "-o", str(library)
        run_tool(compiler() or "cc", *options, "haarbeat.c", "-lm", folder=folder)
        return ctypes.CDLL(str(library))


def run_c(library: ctypes.CDLL, windows: Array, classes: int) -> tuple[Array, Array]:
    """Return the probabilities and the class of each window."""
    probabilities = np.full((len(windows), classes), np.nan, np.float32)
    pairs = zip(np.ascontiguousarray(windows), probabilities, strict=True)
    winners = [library.haarbeat_predict(window.ctypes, row.ctypes) for window, row in pairs]
    return probabilities, np.array(winners)
