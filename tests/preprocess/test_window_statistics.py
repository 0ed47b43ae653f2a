from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from haarbeat.preprocess.window_statistics import statistics


def moment(x, order):
    return np.mean(((x - x.mean()) / (x.std() or 1)) ** order)


def plain(window, band, parts):
    return (
        max(len(list(run)) for _, run in groupby(window)),
        np.isin(window, [window.min(), window.max()]).mean(),
        max(moment(part, 4) - moment(part, 3) ** 2 for part in np.array_split(window, parts)),
        window.var(),
        band.var(),
        moment(np.diff(band), 4),
    )


@given(
    seed=st.integers(0, 2**32 - 1),
    length=st.integers(4, 200),
    parts=st.integers(1, 4),
    step=st.sampled_from([0, 0.1, 1, 100]),  # the small ones round to holds and ties
)
def test_the_statistics_follow_their_definitions(seed, length, parts, step):
    rng = np.random.default_rng(seed)
    signal = 1000 + np.rint(rng.normal(0, step, (2, 400)).cumsum(-1))
    qrs = rng.laplace(size=signal.shape)
    starts = np.array([0, rng.integers(400 - length), 400 - length])
    expected = [
        [plain(raw[at : at + length], band[at : at + length], parts) for at in starts]
        for raw, band in zip(signal, qrs, strict=True)
    ]
    found = np.stack(statistics(signal, qrs, starts, length, parts), axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
