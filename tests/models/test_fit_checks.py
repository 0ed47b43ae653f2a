from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from support import TINY, config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.protocols import Fold
from haarbeat.pipeline.run import fit_checks


def test_a_huge_loss_is_a_warning(haarbeat, tmp_path, capsys, monkeypatch):
    said = []
    monkeypatch.setattr(fit_checks, "warn", said.append)
    haarbeat("run", *TINY, "train.learning_rate=10000", f"run_dir={tmp_path}")
    assert len(said) == 1 and said[0].startswith("training diverged: the loss reached")


@pytest.mark.parametrize(("most", "warned"), [(91, True), (5, False)])
def test_a_patient_with_most_of_the_windows_is_named(capsys, most, warned):
    fit_checks.warn_of_dominant_patient(pd.Series(["p7"] * most + [*"abcdefghi"]))
    assert ("patient p7 has 91 % of the training windows" in capsys.readouterr().err) == warned


def test_an_estimator_says_what_memory_it_needs(capsys, monkeypatch):
    memory = SimpleNamespace(total=8 * 10**9, available=5 * 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    model, rows = config_of("model=tree").model, np.arange(100_000)
    folds = [Fold(rows, rows[:0], rows[:0])] * 5
    assert fit_checks.folds_that_fit_in_memory(model, folds, (2, 12)) == 5
    assert not capsys.readouterr().err
    assert fit_checks.folds_that_fit_in_memory(model, folds, (2, 1000)) == 2
    assert "a whole fold in memory, about 2.4 GB for 100,000 windows" in capsys.readouterr().err
    with pytest.raises(HaarbeatError, match=r"14\.4 GB.*protocol\.windows\.train"):
        fit_checks.folds_that_fit_in_memory(model, folds, (12, 1000))
