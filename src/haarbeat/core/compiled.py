"""The Numba decorator for loops. Numba is slow to import, so import this only where needed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be regrouped, which SIMD needs. NaN and infinity keep their meaning.
ANY_ORDER = {"reassoc", "contract", "nsz"}


def kernel(fastmath: bool | set[str] = False) -> Callable[[Function], Function]:
    """Compile on first use, and keep the result beside the module or in the user's cache.

    The cache notices changes to a kernel's own file only, so keep its helpers there.
    """

    def decorate(function: Function) -> Function:
        options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy"}
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # neither place can be written, so each process compiles anew
            return cast(Function, njit(**options)(function))

    return decorate
