"""Every public name has its parameters listed, and an example that runs."""

import doctest
import inspect

import edfio
import numpy as np
import pandas as pd
import pytest
from support import ecg

import haarbeat
from haarbeat import extend

PUBLIC = {name: getattr(haarbeat, name) for name in haarbeat.__all__ if name != "__version__"}
PUBLIC |= {name: getattr(extend, name) for name in extend.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name):
    leads = zip(ecg(), ["I", "II"], strict=True)
    signals = [edfio.EdfSignal(x, 250, label=lead, physical_dimension="mV") for x, lead in leads]
    edfio.Edf(signals).write("holter.edf")
    X, y, groups = haarbeat.load_windows("cohort=simulated", "cohort.minutes=1")
    names = {"haarbeat": haarbeat, "np": np, "pd": pd, "X": X, "y": y, "groups": groups} | PUBLIC
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", [n for n, one in PUBLIC.items() if inspect.isfunction(one)])
def test_its_parameters_are_listed(name):
    for parameter in inspect.signature(PUBLIC[name]).parameters:
        assert f"{parameter}: " in PUBLIC[name].__doc__
