"""Wavelet bands as channels on the time grid of the coarsest."""

from collections.abc import Sequence

import numpy as np

from haarbeat.core.recording import Array


def stack(bands: list[Array], chosen: Sequence[str]) -> Array:
    """From [CA_n, CD_n, ..., CD_1] to (..., channels, steps), for `ca`, `cd` and `finer`."""
    ca, cd, *finer = bands
    named = {"ca": [ca], "cd": [cd], "finer": finer}
    return np.concatenate([_on_grid(b, ca.shape[-1]) for name in chosen for b in named[name]], -2)


def unstack(channels: Array, chosen: Sequence[str], lengths: Sequence[int]) -> list[Array]:
    """Undo `stack`, given each band's length. A band that was not chosen is zero."""
    *batch, _, steps = channels.shape
    bands, first = [np.zeros((*batch, n), channels.dtype) for n in lengths], 0
    named = {"ca": bands[:1], "cd": bands[1:2], "finer": bands[2:]}
    for band in (band for name in chosen for band in named[name]):
        last = first + band_channels(band.shape[-1], steps)
        values = channels[..., first:last, :].swapaxes(-1, -2).reshape(*batch, -1)
        band[...], first = values[..., : band.shape[-1]], last
    return bands


def band_channels(length: int, steps: int) -> int:
    """A band with up to 2^k values per step becomes 2^k channels."""
    return 1 << (-(-length // steps) - 1).bit_length()


def _on_grid(band: Array, steps: int) -> Array:
    width = band_channels(band.shape[-1], steps)
    if missing := steps * width - band.shape[-1]:
        band = np.pad(band, [(0, 0), (0, 0), (0, missing)])
    return band.reshape(*band.shape[:-1], steps, width).swapaxes(-1, -2)
