"""The feature sets that conf/features can name. Each is called with windows and their rate."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

import numpy as np
import pywt
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SerializeAsAny,
)

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import Extension, one_of
from haarbeat.core.recording import Array
from haarbeat.features.grid import stack
from haarbeat.features.hrv import MEASURES, Series
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.segments import Segments

OWN_WAVELETS = ("integer_haar", "bhurane14")
LEVELS = 128
SCALOGRAM_BLOCK = 64  # windows


def _known(name: str) -> str:
    if name not in (*OWN_WAVELETS, *pywt.wavelist(kind="discrete")):
        raise ValueError("should be integer_haar, bhurane14, or a PyWavelets wavelet such as db4")
    return name


def _wavelet(name: str) -> pywt.Wavelet:
    if name == "bhurane14":
        from haarbeat.features.filter_bank import bhurane_wavelet  # slow to import

        return bhurane_wavelet()
    return pywt.Wavelet(name.removeprefix("integer_"))


WaveletName = Annotated[str, AfterValidator(_known)]


class FeatureSet(Extension):
    """The features that a model is given for each window.

    A subclass defines `extract`, and declares its settings as fields.

    Attributes:
        name: The name that runs and reports show.

    Examples:
        >>> class Percentiles(FeatureSet):
        ...     points: list[float]
        ...     def extract(self, windows, fs):
        ...         return np.moveaxis(np.percentile(windows, self.points, axis=-1), 0, -1)
        >>> Percentiles(name="quartiles", points=[25, 50, 75])(np.zeros((5, 2, 750)), 250).shape
        (5, 2, 3, 1)
    """

    @abstractmethod
    def extract(self, windows: Array, fs: float) -> Array:
        """Compute the features of some windows.

        Each window must be treated alone: anything fitted across them would see the test patients.

        Args:
            windows: Prepared samples, of shape (windows, leads, samples).
            fs: Their rate in Hz.

        Returns:
            An array of shape (windows, leads, channels, steps), (windows, leads, n) or
            (windows, n).
        """

    def of(self, windows: Array, fs: float, preparation: Preparation) -> Array:
        """Return the features of windows in the form that this preparation stores."""
        return self(preparation.series(windows), fs)

    def __call__(self, windows: Array, fs: float) -> Array:
        values = np.asarray(self.extract(windows, fs))
        if not 2 <= values.ndim <= 4 or len(values) != len(windows):
            raise HaarbeatError(
                f"features={self.name} gives the shape {values.shape} for {len(windows)} windows: "
                "return (windows, leads, channels, steps), (windows, leads, n) or (windows, n)"
            )
        if values.dtype.kind not in "iu" and self.target and not np.isfinite(values).all():
            raise HaarbeatError(f"features={self.name} gives NaN or infinity: return numbers")
        values = values[:, None] if values.ndim == 2 else values
        return values[..., None] if values.ndim == 3 else values


class Coefficients(FeatureSet):
    """Wavelet coefficients as channels on the last level's time grid."""

    kind: Literal["Coefficients"]
    wavelet: WaveletName
    level: PositiveInt
    bands: tuple[Literal["ca", "cd", "finer"], ...] = Field(min_length=1)

    def extract(self, windows: Array, fs: float) -> Array:
        if self.level > (max_level := (windows.shape[-1] - 1).bit_length()):
            raise HaarbeatError(
                f"features.level={self.level} is too deep for windows of {windows.shape[-1]} "
                f"samples: use at most {max_level}"
            )
        return stack(self._decompose(windows), self.bands)

    def _decompose(self, windows: Array) -> list[Array]:
        if self.wavelet == "integer_haar":
            from haarbeat.features.haar import haar  # Numba is slow to import

            return haar(windows, self.level, finer="finer" in self.bands)
        bands = [windows.astype(np.float32)]
        for _ in range(self.level):
            # Periodisation halves the length as the integer transform does, for any wavelet.
            bands[:1] = pywt.dwt(bands[0], _wavelet(self.wavelet), mode="periodization")
        return bands


class Samples(FeatureSet):
    """The window itself."""

    kind: Literal["Samples"]

    def extract(self, windows: Array, fs: float) -> Array:
        return windows[:, :, None, :]


class Summary(FeatureSet):
    """The mean, SD, minimum and maximum of each lead."""

    kind: Literal["Summary"]

    def extract(self, windows: Array, fs: float) -> Array:
        measures = [windows.mean(-1), windows.std(-1), windows.min(-1), windows.max(-1)]
        return np.stack(measures, -1, dtype=np.float32)[..., None]


class Subbands(FeatureSet):
    """One channel for each measure of each band."""

    kind: Literal["Subbands"]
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

    def extract(self, windows: Array, fs: float) -> Array:
        from haarbeat.features.subbands import subband_features  # Numba is slow to import

        options = self.model_dump(exclude={"kind", "name", "wavelet", "target"})
        return subband_features(windows, _wavelet(self.wavelet), **options)[..., None]


class Scalogram(FeatureSet):
    """One channel per frequency, highest first. Each lead's image is scaled to 128 levels."""

    kind: Literal["Scalogram"]
    voices: PositiveInt
    columns: PositiveInt

    def extract(self, windows: Array, fs: float) -> Array:
        from haarbeat.features.scalogram import frequencies, scalogram  # Numba is slow to import

        hertz = frequencies(windows.shape[-1], fs, self.voices)
        images = []
        for first in range(0, len(windows), SCALOGRAM_BLOCK):
            sizes = scalogram(windows[first : first + SCALOGRAM_BLOCK], fs, hertz, self.columns)
            sizes -= sizes.min((2, 3), keepdims=True)
            sizes *= (LEVELS - 1) / sizes.max((2, 3), keepdims=True).clip(1e-30)
            images.append(np.rint(sizes, out=sizes).astype(np.uint8, order="C"))
        return np.concatenate(images)


def _measure(name: str) -> str:
    if name not in MEASURES:
        raise ValueError(f"should be among {', '.join(MEASURES)}")
    return name


class Hrv(FeatureSet):
    """One channel for each measure of heart-rate variability, most of them as logarithms."""

    kind: Literal["Hrv"]
    measures: tuple[Annotated[str, AfterValidator(_measure)], ...] = Field(min_length=1)

    def of(self, windows: Array, fs: float, preparation: Preparation) -> Array:
        if not isinstance(preparation, Segments):
            raise HaarbeatError(f"features={self.name} needs beats: use preprocess=intervals")
        return self(windows, fs)  # beat by beat, and knowing which were dropped

    def extract(self, windows: Array, fs: float) -> Array:
        series = Series(windows[:, 0])
        values = [MEASURES[name].for_model(series) for name in self.measures]
        return np.stack(values, -1, dtype=np.float32)


KINDS = {kind.__name__: kind for kind in (Coefficients, Samples, Summary, Subbands, Scalogram, Hrv)}


def _raw_as_samples(settings: Any) -> Any:
    """`wavelet: raw` means no transform, so that one sweep can mix wavelets and raw samples."""
    is_wavelet = isinstance(settings, dict) and settings.get("kind") == "Coefficients"
    if is_wavelet and settings.get("wavelet") == "raw":
        return {"kind": "Samples", "name": "raw"}
    return settings


Features = Annotated[
    SerializeAsAny[FeatureSet], one_of(FeatureSet, "kind", KINDS), BeforeValidator(_raw_as_samples)
]
