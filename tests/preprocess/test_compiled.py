import runpy
import subprocess
import sys

import numba
import pytest

MODULE = """
from haarbeat.core.compiled import kernel

@kernel()
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Define a kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "module.py").write_text(MODULE)
    return lambda: runpy.run_path(str(tmp_path / "module.py"), run_name="__main__")["double"]


@pytest.mark.parametrize(
    ("blocked", "hits"), [([], 1), (["__pycache__"], 1), (["__pycache__", "home"], 0)]
)
def test_a_kernel_is_cached_if_it_can_be_and_runs_if_not(load, tmp_path, blocked, hits):
    for name in blocked:  # a file in a folder's place stops root too
        (tmp_path / name).touch()
    first, second = load(), load()
    assert first(2) == second(2) == 4
    assert second.stats.cache_hits.total() == hits


def test_settings_are_read_without_numba():
    modules = "sys, haarbeat.cli, haarbeat.features.sets, haarbeat.preprocess.windows"
    code = f"import {modules}; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
