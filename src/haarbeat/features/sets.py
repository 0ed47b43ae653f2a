"""The feature sets that conf/features can name. Each is called with windows and their rate."""

from typing import Annotated, Literal

import numpy as np
import pywt
from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings
from haarbeat.features.filter_bank import bhurane_wavelet

OWN_WAVELETS = ("integer_haar", "bhurane14")
LEVELS = 128
SCALOGRAM_BLOCK = 64  # windows


def _known(name: str) -> str:
    if name not in (*OWN_WAVELETS, *pywt.wavelist(kind="discrete")):
        raise ValueError("should be integer_haar or bhurane14, or a PyWavelets one such as db4")
    return name


def _wavelet(name: str) -> pywt.Wavelet:
    if name == "bhurane14":
        return bhurane_wavelet()
    return pywt.Wavelet(name.removeprefix("integer_"))


WaveletName = Annotated[str, AfterValidator(_known)]


class Coefficients(Settings):
    """Wavelet coefficients as channels on the last level's time grid."""

    kind: Literal["Coefficients"]
    name: str
    wavelet: WaveletName
    level: PositiveInt
    bands: tuple[Literal["ca", "cd", "finer"], ...] = Field(min_length=1)

    def __call__(self, windows: Array, fs: float) -> Array:
        if self.level > (most := (windows.shape[-1] - 1).bit_length()):
            raise HaarbeatError(
                f"features.level={self.level} is too deep for windows of {windows.shape[-1]} "
                f"samples: use at most {most}"
            )
        ca, cd, *finer = self._decompose(windows)
        choices = {"ca": [ca], "cd": [cd], "finer": finer}
        chosen = [_on_grid(band, ca.shape[-1]) for name in self.bands for band in choices[name]]
        return np.concatenate(chosen, axis=-2)

    def _decompose(self, windows: Array) -> list[Array]:
        if self.wavelet == "integer_haar":
            from haarbeat.features.haar import haar  # Numba is slow to import

            return haar(windows, self.level, finer="finer" in self.bands)
        bands = [windows.astype(np.float32)]
        for _ in range(self.level):
            # Periodisation halves the length as the integer transform does, for any wavelet.
            bands[:1] = pywt.dwt(bands[0], _wavelet(self.wavelet), mode="periodization")
        return bands


def band_channels(length: int, steps: int) -> int:
    """A band with up to 2^k values to a step becomes 2^k channels."""
    return 1 << (-(-length // steps) - 1).bit_length()


def _on_grid(band: Array, steps: int) -> Array:
    width = band_channels(band.shape[-1], steps)
    if missing := steps * width - band.shape[-1]:
        band = np.pad(band, [(0, 0), (0, 0), (0, missing)])
    return band.reshape(*band.shape[:-1], steps, width).swapaxes(-1, -2)


class Samples(Settings):
    """The window itself."""

    kind: Literal["Samples"]
    name: str

    def __call__(self, windows: Array, fs: float) -> Array:
        return windows[:, :, None, :]


class Summary(Settings):
    """The mean, SD, minimum and maximum of each lead."""

    kind: Literal["Summary"]
    name: str

    def __call__(self, windows: Array, fs: float) -> Array:
        measures = [windows.mean(-1), windows.std(-1), windows.min(-1), windows.max(-1)]
        return np.stack(measures, -1, dtype=np.float32)[..., None]


class Subbands(Settings):
    """One channel for each measure of each band."""

    kind: Literal["Subbands"]
    name: str
    wavelet: WaveletName
    level: PositiveInt
    families: tuple[str, ...]
    mode: str
    fuzzy_m: PositiveInt
    fuzzy_tolerance: PositiveFloat
    fuzzy_centre: bool
    renyi_order: PositiveFloat
    higuchi_k_max: PositiveInt
    kraskov_k: PositiveInt

    def __call__(self, windows: Array, fs: float) -> Array:
        from haarbeat.features.subbands import subband_features  # Numba is slow to import

        options = self.model_dump(exclude={"kind", "name", "wavelet"})
        return subband_features(windows, _wavelet(self.wavelet), **options)[..., None]


class Scalogram(Settings):
    """One channel a frequency, highest first. Each lead of each window spans the levels."""

    kind: Literal["Scalogram"]
    name: str
    voices: PositiveInt
    columns: PositiveInt

    def __call__(self, windows: Array, fs: float) -> Array:
        from haarbeat.features.scalogram import frequencies, scalogram  # Numba is slow to import

        hertz = frequencies(windows.shape[-1], fs, self.voices)
        images = []
        for first in range(0, len(windows), SCALOGRAM_BLOCK):
            sizes = scalogram(windows[first : first + SCALOGRAM_BLOCK], fs, hertz, self.columns)
            sizes -= sizes.min((2, 3), keepdims=True)
            sizes *= (LEVELS - 1) / sizes.max((2, 3), keepdims=True).clip(1e-30)
            images.append(np.rint(sizes, out=sizes).astype(np.uint8, order="C"))
        return np.concatenate(images)


Features = Annotated[
    Coefficients | Samples | Summary | Subbands | Scalogram, Field(discriminator="kind")
]
