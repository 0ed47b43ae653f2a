import numpy as np
import pytest
import pywt
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.features.haar import haar, inverse_haar

signals = st.sampled_from([np.int16, np.uint16, np.int32]).flatmap(
    lambda dtype: arrays(dtype, array_shapes(max_dims=2, max_side=130))
)
WINDOWS = np.random.default_rng(0).integers(-2000, 2000, (4, 2, 750), np.int16)


def test_by_hand():
    bands = haar(np.array([5, 2, -3, 0, 7]), 1)
    assert [band.tolist() for band in bands] == [[3, -2, 7], [3, -3, 0]]


@given(signals, st.integers(1, 8))
def test_the_inverse_is_exact(signal, level):
    bands = haar(signal, level)
    assert all(band.dtype.kind == "i" for band in bands)
    np.testing.assert_array_equal(inverse_haar(bands, signal.shape[-1]), signal)


def plain(signal, level):
    bands = [signal.astype(np.int64)]
    for _ in range(level):
        x = bands[0]
        x = np.concatenate([x, x[..., -1:]], axis=-1) if x.shape[-1] % 2 else x
        bands[:1] = (x[..., ::2] + x[..., 1::2]) // 2, x[..., ::2] - x[..., 1::2]
    return bands


@given(signals, st.integers(0, 9), st.booleans())
@example(np.array([[-32768, 32767, 32767, 32767, -32768, -32768, 32767]] * 70, np.int16), 3, True)
@example(np.array([2**31 - 1, -(2**31), 2**31 - 1, 2**31 - 1], np.int32), 2, True)
@example(np.array([2**62 - 1, -(2**62), 2**62 - 1, 2**62 - 1]), 2, True)
@example(WINDOWS.astype(">i2")[::-1, :, ::2], 6, False)
@example(WINDOWS[:0], 6, True)
def test_it_follows_its_definition_to_the_bit(signal, level, finer):
    expected = plain(signal, level)[: None if finer else 2]
    for band, reference in zip(haar(signal, level, finer=finer), expected, strict=True):
        assert band.dtype == (np.int32 if signal.itemsize == 2 else np.int64)
        np.testing.assert_array_equal(band, reference)


def test_it_is_pywavelets_haar_but_for_scale_and_rounding():
    ours, theirs = haar(WINDOWS, 6), pywt.wavedec(WINDOWS.astype(float), "haar", level=6)
    # Each level's floor loses at most half a unit.
    np.testing.assert_allclose(ours[0], theirs[0] / 8, atol=3)
    for level, band, reference in zip(range(6, 0, -1), ours[1:], theirs[1:], strict=True):
        np.testing.assert_allclose(band, reference * 2 / 2 ** (level / 2), atol=level / 2 - 0.49)


@pytest.mark.parametrize(
    ("overrides", "shape"),
    [
        (["features=ca"], (1, 12)),
        (["features=cd"], (1, 12)),
        (["features=ca_cd"], (2, 12)),
        (["features.wavelet=db4"], (2, 12)),
        (["features.level=3"], (2, 94)),
        (["features=multiscale"], (16, 47)),
        (["features=raw"], (1, 750)),
    ],
)
def test_shapes(overrides, shape):
    assert config_of(*overrides).features(WINDOWS, 250).shape == (4, 2, *shape)


def test_multiscale_keeps_each_coefficient_at_its_time():
    features = config_of("features=multiscale").features(WINDOWS, 250)
    np.testing.assert_array_equal(features[:, :, 8:, 5], haar(WINDOWS, 1)[1][..., 40:48])


def test_floats_huge_values_and_impossible_depths_are_refused():
    with pytest.raises(HaarbeatError, match="needs integers"):
        haar(np.ones(8), 1)
    with pytest.raises(HaarbeatError, match="overflow"):
        haar(np.array([2**62, -(2**62)]), 1)
    with pytest.raises(HaarbeatError, match="at most 10"):
        config_of("features.level=11").features(WINDOWS, 250)
