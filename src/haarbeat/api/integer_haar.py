"""The integer Haar features as a scikit-learn transformer."""

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from haarbeat.api.arrays import check_axis_order
from haarbeat.core.recording import Array
from haarbeat.features.grid import band_channels, stack, unstack
from haarbeat.features.haar import haar, inverse_haar

BANDS = {"ca": ("ca",), "cd": ("cd",), "ca_cd": ("ca", "cd"), "all": ("ca", "cd", "finer")}
MAX_LEVEL = 16
MIN_STEPS_PER_SD = 3  # with fewer, rounding to integers loses much of the signal


class IntegerHaar(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """The reversible integer Haar transform of each lead, as one row of features per window.

    X has the shape (windows, leads, samples) or (windows, samples). The features equal those that
    `haarbeat run` gives an estimator. Nothing is learned from the data but its shape.

    Args:
        level: How many times the signal is halved.
        bands: `ca`, the last level's means; `cd`, its differences; `ca_cd`; or `all`, which adds
            the finer levels' differences, as `features=multiscale` does.
        scale: X is multiplied by this and rounded. 1000 turns millivolts into whole microvolts.

    Examples:
        >>> haarbeat.IntegerHaar(level=1, bands="ca_cd").fit_transform([[9, 4, 2, 2]]).tolist()
        [[6, 2, 5, 0]]
        >>> every_band = haarbeat.IntegerHaar(level=6, bands="all").fit(X)
        >>> np.array_equal(every_band.inverse_transform(every_band.transform(X)), X)
        True
    """

    def __init__(self, level: int = 6, bands: str = "all", scale: float = 1) -> None:
        self.level, self.bands, self.scale = level, bands, scale

    def fit(self, X: ArrayLike, y: Any = None) -> "IntegerHaar":
        """Check the settings and remember the shape of a window.

        Args:
            X: Windows of shape (windows, leads, samples) or (windows, samples).
            y: Ignored. A scikit-learn pipeline passes it.

        Returns:
            This transformer.
        """
        if not isinstance(self.level, Integral) or not 1 <= self.level <= MAX_LEVEL:
            raise ValueError(f"level={self.level!r} should be a whole number from 1 to {MAX_LEVEL}")
        if not isinstance(self.bands, str) or self.bands not in BANDS:
            raise ValueError(f"bands={self.bands!r} should be one of {', '.join(BANDS)}")
        if not isinstance(self.scale, Real) or not 0 < self.scale < np.inf:
            raise ValueError(f"scale={self.scale!r} should be a number above 0")
        checked = validate_data(self, X, allow_nd=True)
        self.window_shape_: tuple[int, ...] = checked.shape[1:]
        if len(self.window_shape_) > 2:
            raise ValueError("X should be (windows, leads, samples) or (windows, samples)")
        check_axis_order(checked.shape)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Compute the coefficients.

        Args:
            X: Windows of the shape that `fit` saw.

        Returns:
            Integers of shape (windows, features), in the order of `get_feature_names_out`.
        """
        check_is_fitted(self)
        samples = validate_data(self, X, allow_nd=True, reset=False)
        if samples.shape[1:] != self.window_shape_:
            raise ValueError(
                f"X has windows of shape {samples.shape[1:]}, and fit had {self.window_shape_}"
            )
        windows = self._integers(samples).reshape(len(samples), -1, samples.shape[-1])
        bands = haar(windows, int(self.level), finer=self.bands == "all")
        return stack(bands, BANDS[self.bands]).reshape(len(samples), -1)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Rebuild the windows from their coefficients. A band that was dropped counts as 0.

        Args:
            X: What `transform` returned.

        Returns:
            The windows. If `bands` is `all`, they equal the rounded samples exactly.
        """
        check_is_fitted(self)
        features, (*leads, length) = check_array(X), self.window_shape_
        if features.shape[1] != (count := len(self.get_feature_names_out())):
            raise ValueError(f"X has {features.shape[1]} features, and transform gives {count}")
        lengths = [length for _, length in self._every_band()]
        whole = features if features.dtype.kind in "iu" else np.rint(features)
        channels = whole.astype(np.int64).reshape(len(features), *leads, -1, lengths[0])
        samples = inverse_haar(unstack(channels, BANDS[self.bands], lengths), length)
        return samples if self.scale == 1 else samples / self.scale

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name each feature by its lead, band and position, such as `lead0_cd6_11`.

        Args:
            input_features: Ignored. A scikit-learn pipeline passes it.

        Returns:
            The names. A band is padded with zeros to a multiple of the coarsest band's length.
        """
        check_is_fitted(self)
        ca, cd, *finer = self._every_band()
        named, steps, names = {"ca": [ca], "cd": [cd], "finer": finer}, ca[1], []
        for band, length in (band for name in BANDS[self.bands] for band in named[name]):
            width = band_channels(length, steps)
            names += [f"{band}_{step * width + i}" for i in range(width) for step in range(steps)]
        leads = range(self.window_shape_[0] if len(self.window_shape_) == 2 else 1)
        return np.array([f"lead{lead}_{name}" for lead in leads for name in names], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array, tags.transformer_tags.preserves_dtype = True, []
        return tags

    def _every_band(self) -> list[tuple[str, int]]:
        """The name and length of each band."""
        depths = [("ca", self.level), *(("cd", depth) for depth in range(self.level, 0, -1))]
        return [(f"{name}{n}", -(-self.window_shape_[-1] // 2**n)) for name, n in depths]

    def _integers(self, samples: Array) -> Array:
        if samples.dtype.kind in "iu" and self.scale == 1:
            return samples
        scaled = samples * np.float64(self.scale)
        rounded = np.rint(scaled)
        if np.abs(rounded).max() >= 2**62:
            raise ValueError("X times scale is too large for integers: lower scale")
        if scaled.std() < MIN_STEPS_PER_SD and (rounded != scaled).any():
            warnings.warn(
                "rounding to integers loses much of this signal: raise IntegerHaar's scale, "
                "to 1000 for millivolts",
                stacklevel=2,
            )
        return rounded.astype(np.int64)
