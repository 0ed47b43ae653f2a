"""What the encoder has seen of PhysioNet, which therefore cannot test a model made from it."""

import numpy as np
import pandas as pd

from haarbeat.core.progress import warn
from haarbeat.evaluation.protocols import Fold

SOURCE = "ptb-xl"
PRETRAINED_ON = [SOURCE, "nstdb"]
TRAINING_FOLDS, TEST_FOLD = range(1, 9), 10
NOISE_SECONDS = 300  # at the start of nstdb's records


def apart(fold: Fold, windows: pd.DataFrame) -> Fold:
    """Of PTB-XL only folds 1 to 8 train or validate, and only fold 10 tests."""
    other = (windows.source != SOURCE).to_numpy()
    learns = np.flatnonzero(other | windows.fold.isin(TRAINING_FOLDS))
    tests = np.flatnonzero(other | (windows.fold == TEST_FOLD))
    if not other.all():
        warn(f"the encoder knows {SOURCE}, so only its folds 1 to 8 train, and only fold 10 tests")
    return Fold(
        *map(np.intersect1d, (fold.train, fold.validation, fold.test), (learns, learns, tests))
    )
