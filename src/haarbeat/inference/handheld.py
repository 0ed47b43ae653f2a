"""Whether a short recording of one lead, as from a watch or a handheld, is too noisy to read.

A logistic regression on six measures of noise decides. It learned from the recordings that the
experts of PhysioNet's challenge of 2017 called too noisy. tools/train_handheld.py fits it.
"""

from functools import cache

import numpy as np

from haarbeat.core.files import read_json
from haarbeat.core.findings import NOISE
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.scan import Objection, beat_likeness
from haarbeat.models.transfer import Transferred
from haarbeat.preprocess.windows import cut
from haarbeat.shipped import DEFAULT, HANDHELD, SHIPPED

MAX_SECONDS = 120  # it learned from recordings of 9 to 61 s
# The first four are of the encoder's log odds of noise in each window.
MEASURES = ("lower quartile", "median", "upper quartile", "third lowest", "faulty", "likeness")
TOO_NOISY = Objection(
    "noise",
    "no usable ECG: the recording is too noisy; rest your arms on a table, moisten your skin, "
    "hold the electrodes lightly, and record again for 30 s",
)


def handheld_objection(recording: Recording) -> Objection | None:
    """Return an objection if this is a short recording of one lead, and it is too noisy."""
    if len(recording.leads) > 1 or recording.seconds > MAX_SECONDS:
        return None
    if recording.fs <= 2 * (_encoder_model().steps.lowpass_hz or 0):
        return None
    weights, limit = _rule()
    return TOO_NOISY if noise_measures(recording) @ weights > limit else None


def noise_measures(recording: Recording) -> Array:
    """Return the MEASURES of a recording of one lead. Windows with a gap are left out."""
    model = _encoder_model()
    assert isinstance(model.classifier, Transferred)
    windows = next(cut(recording, model.steps), None)
    whole = np.flatnonzero(windows.faults[:, 0] != "gap") if windows else np.empty(0, int)
    if windows is None or not len(whole):
        return np.full(len(MEASURES), np.nan)
    samples, fs = windows.samples[whole], model.steps.rate(recording)
    encoder = model.classifier.encoder
    odds = np.sort(encoder.logits(encoder.embed(model.recipe.features(samples, fs)))[:, 0, NOISE])
    faulty = (windows.faults[whole] != "").mean()
    likeness = -np.log(1.01 - beat_likeness(samples[:, 0], fs))
    return np.array([*np.percentile(odds, [25, 50, 75]), odds[:3][-1], faulty, likeness])


@cache
def _encoder_model() -> Bundle:
    return Bundle.load(SHIPPED / DEFAULT)


@cache
def _rule() -> tuple[Array, float]:
    saved = read_json(HANDHELD)
    return np.array([saved["weights"][name] for name in MEASURES]), saved["limit"]
