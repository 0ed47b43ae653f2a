"""Which parts of a window a model leans on."""

import numpy as np

from haarbeat.core.recording import Array
from haarbeat.inference.bundle import Bundle
from haarbeat.models.mlda_numpy import NumpyMldaRnn

HIDDEN_S = 0.2
FLOOR = 1e-9


def saliency(bundle: Bundle, window: Array, fs: float, target: int) -> Array:
    """For each sample of a window (leads, samples): how far the class's log odds move when a line
    is drawn across the 0.2 s around it. This asks nothing of the model but its answers.
    """
    width = min(round(HIDDEN_S * fs), window.shape[1] // 2)
    starts = np.unique(
        np.linspace(0, window.shape[1] - width, 2 * window.shape[1] // width).astype(int)
    )
    spans = [(lead, slice(a, a + width)) for lead in range(len(window)) for a in starts]
    copies = np.repeat(window[None], 1 + len(spans), axis=0)
    for copy, span in zip(copies[1:], spans, strict=True):
        copy[span] = np.linspace(copy[span][0], copy[span][-1], width)
    chances = bundle.classifier.probabilities(bundle.recipe.features(copies, fs))
    others = np.delete(chances, target, axis=1).sum(1)
    others = 1 - chances[:, target] if bundle.recipe.multilabel else others
    odds = np.log(chances[:, target] + FLOOR) - np.log(others + FLOOR)
    total, count = np.zeros(window.shape), np.zeros(window.shape)
    for change, span in zip(np.abs(odds[1:] - odds[0]), spans, strict=True):
        total[span] += change
        count[span] += 1
    return total / count.clip(1)


def lead_attention(bundle: Bundle, windows: Array, fs: float) -> Array | None:
    """MLDA-RNN's mean weight for each lead. Other models have none."""
    if not isinstance(bundle.classifier, NumpyMldaRnn):
        return None
    return bundle.classifier.attend(bundle.recipe.features(windows, fs))[2].mean(0)
