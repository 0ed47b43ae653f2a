"""Which parts of a window a model leans on."""

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.inference.bundle import Bundle
from haarbeat.models.mlda_numpy import NumpyMldaRnn

HIDDEN_S = 0.2
FLOOR = 1e-9
BLOCK = 256  # windows at a time


def saliency(bundle: Bundle, window: Array, fs: float, target: int) -> Array:
    """Return how much each sample of a window, of shape (leads, samples), matters to a class.

    This is how far the class's log odds move when the 0.2 s around the sample are hidden.
    """
    width = min(round(HIDDEN_S * fs), window.shape[1] // 2)
    starts = np.unique(
        np.linspace(0, window.shape[1] - width, 2 * window.shape[1] // width).astype(int)
    )
    spans = [(lead, slice(a, a + width)) for lead in range(len(window)) for a in starts]
    copies = np.repeat(window[None], 1 + len(spans), axis=0)
    for copy, (lead, part) in zip(copies[1:], spans, strict=True):
        hide(copy[lead], part.start, part.stop)
    odds = log_odds(bundle, copies, fs, target)
    total, count = np.zeros(window.shape), np.zeros(window.shape)
    for change, span in zip(np.abs(odds[1:] - odds[0]), spans, strict=True):
        total[span] += change
        count[span] += 1
    return total / count.clip(1)


def hide(lead: Array, start: int, stop: int) -> None:
    """Draw a straight line across these samples, in place. Those outside the lead are ignored."""
    span = lead[max(0, start) : max(0, stop)]
    if len(span):
        span[:] = np.linspace(span[0], span[-1], len(span))


def log_odds(bundle: Bundle, windows: Array, fs: float, target: int) -> Array:
    """Return the log odds of one class for each prepared window, before calibration."""
    blocks = (windows[i : i + BLOCK] for i in range(0, len(windows), BLOCK))
    chances = np.concatenate(
        [bundle.classifier.probabilities(bundle.recipe.features(block, fs)) for block in blocks]
    )
    others = np.delete(chances, target, axis=1).sum(1)
    others = 1 - chances[:, target] if bundle.recipe.multilabel else others
    return np.log(chances[:, target] + FLOOR) - np.log(others + FLOOR)


def lead_attention(bundle: Bundle, windows: Array, fs: float) -> Array | None:
    """Return MLDA-RNN's mean weight for each lead. Other models have none."""
    if not isinstance(bundle.classifier, NumpyMldaRnn):
        return None
    return bundle.classifier.attend(bundle.recipe.features(windows, fs))[2].mean(0)
