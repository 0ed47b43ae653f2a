"""A GPU that this build of torch cannot use must not stop a training on the CPU."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn

VISIBLE = "CUDA_VISIBLE_DEVICES"
REMEDY = (
    "Update the NVIDIA driver, or install a build of torch for this GPU with `make "
    "TORCH_INDEX=...` (CUDA 12.6 supports older ones; see docs/install.md)"
)


@contextmanager
def unusable_gpu_hidden(accelerator: object) -> Iterator[None]:
    """Lightning starts CUDA even on the CPU, to save its random state. Raises if a GPU is asked."""
    if (fault := _fault(run_kernel=accelerator != "cpu")) is None:
        yield
        return
    problem = f"torch {torch.__version__} cannot use this GPU ({fault}). {REMEDY}"
    if accelerator == "auto":
        warn(f"training uses the CPU, since {problem}")
    elif accelerator != "cpu":
        raise HaarbeatError(f"{problem}; or use train.accelerator=cpu")
    before, os.environ[VISIBLE] = os.environ.get(VISIBLE), ""
    try:
        yield
    finally:
        del os.environ[VISIBLE]
        os.environ.update({} if before is None else {VISIBLE: before})


def _fault(run_kernel: bool) -> str | None:
    """An old driver fails when CUDA starts, and an old GPU only when a kernel runs."""
    with warnings.catch_warnings(action="ignore"):
        try:
            if torch.cuda.is_available():
                torch.cuda.get_rng_state_all()
                if run_kernel:
                    torch.ones(1, device="cuda").add(1).item()
        except Exception as error:  # CUDA's errors have no common base
            return str(error).strip().partition("\n")[0][:160]
    return None
