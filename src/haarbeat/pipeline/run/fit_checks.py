"""What a user should hear before a fit starts, and after it."""

import math

import pandas as pd
import psutil

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import warn
from haarbeat.evaluation.protocols import Fold
from haarbeat.models.spec import Model
from haarbeat.training.settings import History

MAX_PATIENT_SHARE = 0.5
MAX_LOSS = 100  # guessing gives less than 5, even with 100 classes
BYTES_PER_VALUE = 12  # as stored, and in scikit-learn's copy in 64 bits
LARGE_BYTES = 500e6


def warn_of_dominant_patient(patients: pd.Series) -> None:
    """`patients` has the patient of each training window."""
    shares = patients.value_counts(normalize=True)
    if len(shares) > 3 and shares.iloc[0] > MAX_PATIENT_SHARE:
        warn(
            f"patient {shares.index[0]} has {100 * shares.iloc[0]:.0f} % of the training windows, "
            "so the model mostly learns that patient: set protocol.windows.train to even them out"
        )


def warn_of_divergence(history: History) -> None:
    if (loss := max((row["train_loss"] for row in history), default=0)) > MAX_LOSS:
        warn(
            f"training diverged: the loss reached {loss:.1e}, so the model may give one class for "
            "every window. Lower train.learning_rate, or set train.standardise=true"
        )


def folds_that_fit_in_memory(model: Model, folds: list[Fold], shape: tuple[int, ...]) -> int:
    """How many of these folds an estimator can fit at a time. Says so if they are large.

    Args:
        shape: Of one window's features.
    """
    windows = max(len(fold.train) for fold in folds)
    needed = windows * math.prod(shape) * BYTES_PER_VALUE
    if needed < LARGE_BYTES:
        return len(folds)
    memory = psutil.virtual_memory()
    size = (
        f"model={model.name} needs a whole fold in memory, about {needed / 1e9:.1f} GB for "
        f"{windows:,} windows"
    )
    remedy = "protocol.windows.train=N trains on fewer, and a network reads them in batches"
    if needed > memory.total:
        raise HaarbeatError(f"{size}, and this machine has {memory.total / 1e9:.1f} GB: {remedy}")
    warn(f"{size}: {remedy}")
    return max(1, memory.available // needed)
