"""The feature sets that conf/features can name. Each is called with windows and their rate."""

from typing import Annotated, Literal

import numpy as np
import pywt
from pydantic import Field, PositiveInt, field_validator

from haarbeat.errors import HaarbeatError
from haarbeat.features.haar import haar
from haarbeat.recording import Array
from haarbeat.settings import Settings


class Coefficients(Settings):
    """Wavelet coefficients as channels on the last level's time grid."""

    kind: Literal["Coefficients"]
    name: str
    wavelet: str
    level: PositiveInt
    bands: tuple[Literal["ca", "cd", "finer"], ...] = Field(min_length=1)

    @field_validator("wavelet")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name != "integer_haar" and name not in pywt.wavelist(kind="discrete"):
            raise ValueError("should be integer_haar or a discrete PyWavelets wavelet, such as db4")
        return name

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
            return haar(windows, self.level)
        bands = [windows.astype(np.float32)]
        for _ in range(self.level):
            # Periodisation halves the length as the integer transform does, for any wavelet.
            bands[:1] = pywt.dwt(bands[0], self.wavelet, mode="periodization")
        return bands


def _on_grid(band: Array, steps: int) -> Array:
    """A band with 2^k values to a step becomes 2^k channels."""
    width = 1 << (-(-band.shape[-1] // steps) - 1).bit_length()
    padded = np.pad(band, [(0, 0), (0, 0), (0, steps * width - band.shape[-1])])
    return padded.reshape(*band.shape[:-1], steps, width).swapaxes(-1, -2)


class Samples(Settings):
    """The window itself."""

    kind: Literal["Samples"]
    name: str

    def __call__(self, windows: Array, fs: float) -> Array:
        return windows[:, :, None, :]


Features = Annotated[Coefficients | Samples, Field(discriminator="kind")]
