"""The features of Bhurane et al. 2019: five measures of each wavelet sub-band."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pywt

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.features import entropy

# The order in which the paper's Table 8 adds them.
FAMILIES = ("fuzzy", "renyi", "higuchi", "kraskov", "energy")

_BLOCK = 1024  # windows at a time, which bounds the memory of the float64 bands


def subband_features(
    windows: Array,
    wavelet: pywt.Wavelet | str,
    level: int,
    families: Sequence[str],
    *,
    mode: str,
    fuzzy_m: int,
    fuzzy_tolerance: float,
    fuzzy_centre: bool,
    renyi_order: float,
    higuchi_k_max: int,
    kraskov_k: int,
) -> Array:
    """Turn (..., samples) into float32 (..., len(families) * (level + 1)).

    Columns go family by family, in the order given. Within a family the approximation comes
    first, then the details from coarse to fine. `mode` is a PyWavelets extension mode.
    """
    measures: dict[str, Callable[[Array], Array]] = {
        "fuzzy": partial(
            entropy.fuzzy_entropy, m=fuzzy_m, tolerance=fuzzy_tolerance, centre=fuzzy_centre
        ),
        "renyi": partial(entropy.renyi_entropy, order=renyi_order),
        "higuchi": partial(entropy.higuchi_dimension, k_max=higuchi_k_max),
        "kraskov": partial(entropy.kraskov_entropy, k=kraskov_k),
        "energy": entropy.energy,
    }
    if not families or not set(families) <= set(FAMILIES):
        raise HaarbeatError(f"the feature families are {families!r}: list some of {FAMILIES}")
    if level < 1 or windows.shape[-1] < 2:
        raise HaarbeatError(
            f"cannot take {level} levels of {windows.shape[-1]} samples: "
            "use at least 1 level and 2 samples"
        )
    rows = windows.reshape(-1, windows.shape[-1])
    out = np.empty((len(rows), len(families) * (level + 1)), np.float32)
    for start in range(0, len(rows), _BLOCK):
        bands = _bands(rows[start : start + _BLOCK].astype(np.float64), wavelet, level, mode)
        columns = [measures[name](band) for name in families for band in bands]
        out[start : start + _BLOCK] = np.stack(columns, axis=-1)
    return out.reshape(*windows.shape[:-1], out.shape[-1])


def _bands(rows: Array, wavelet: pywt.Wavelet | str, level: int, mode: str) -> list[Array]:
    """`pywt.wavedec` without its warning about depth, which the paper's six levels set off."""
    bands = [rows]
    try:
        for _ in range(level):
            bands[:1] = pywt.dwt(bands[0], wavelet, mode)
    except ValueError as error:
        raise HaarbeatError(
            f"cannot decompose the windows ({error}): use a wavelet of "
            f"pywt.wavelist(kind='discrete') and a mode of {pywt.Modes.modes}"
        ) from error
    return bands
