"""Bundles built directly, since training them would take minutes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
import yaml
from support import config_of, data_of, recording

from haarbeat.core.recording import Recording
from haarbeat.evaluation.decision import Decision
from haarbeat.export.reference import Reference
from haarbeat.inference.bundle import Bundle, Recipe
from haarbeat.models.estimator import Estimator
from haarbeat.models.network import Network, as_tensor
from haarbeat.pipeline.store.workspace import TEMPLATE
from haarbeat.preprocess.windows import cut


@cache
def recordings(source):
    if source == "simulated":
        return [recording(seed=seed, severity=seed % 2) for seed in range(4)]
    records = data_of("cohort.minutes=1").cohort.records
    opened = [record.open().head(30) for record in records[:2] + records[-2:]]
    return [Recording.from_array(r.read(0, r.n_samples), r.fs) for r in opened]


@cache
def settings(group, name):
    if group == "preprocess":  # these build on each other
        return config_of(f"preprocess={name}").preprocess.model_dump()
    return yaml.safe_load((TEMPLATE / "conf" / group / f"{name}.yaml").read_text())


@cache
def prepare(source, steps, leads, count=40):
    chosen = [r.select([lead % 2 for lead in range(leads)]) for r in recordings(source)]
    steps = steps.model_copy(update={"leads": None})
    return np.concatenate([next(cut(r, steps)).samples[: count // 4] for r in chosen])


def lively(recipe, features, labels):
    """A random network whose answers follow its input, or any export would agree with it."""
    torch.manual_seed(0)
    network = Network(recipe.model, *features.shape[1:], len(recipe.classes))
    network.fit_scaling(features)
    if recipe.model.top_k:
        network.keep_best(features, labels, recipe.model.top_k)
    with torch.no_grad():
        torch.optim.swa_utils.update_bn([as_tensor(features)], network)
        logits = network.eval()(as_tensor(features))
        head = [layer for layer in network.modules() if isinstance(layer, torch.nn.Linear)][-1]
        gain = 0.25 / logits.std(0)  # low, so that unlike windows do not saturate the softmax
        head.weight *= gain[:, None]
        head.bias[:] = (head.bias - logits.mean(0)) * gain
    return network


def make(source, model, features, preprocess, leads=2, classes=2, count=40, **changes):
    """`changes` are such as decision=Decision(...) and model__top_k=3."""
    groups = {"model": model, "features": features, "preprocess": preprocess}
    groups = {group: dict(settings(group, name)) for group, name in groups.items()}
    decision = changes.pop("decision", Decision())
    for key, value in changes.items():
        group, name = key.split("__")
        groups[group][name] = value
    recipe = Recipe(
        format_version=1,
        classes=tuple("abc"[:classes]),
        leads=None if model == "cnn" else leads,
        decision=decision,
        trained_on={"simulated": source == "simulated"},
        **groups,
    )
    windows = prepare(source, recipe.preprocess, leads, count)
    values = recipe.features(windows, recipe.preprocess.rate_hz or 250)
    labels = np.arange(len(windows)) % classes
    if recipe.model.kind == "network":
        return Reference(Bundle(recipe, lively(recipe, values, labels)), windows)
    return Reference(Bundle(recipe, Estimator.fit(recipe.model, values, labels, 0)), windows)


@pytest.fixture(params=["simulated", pytest.param("real", marks=pytest.mark.real)])
def source(request):
    return request.param


@pytest.fixture(scope="session")
def build():
    return make


@pytest.fixture
def on_source(source):
    """The same model on the source's windows, so that one slow export serves both sources."""

    def move(reference, count=40):
        leads = reference.windows.shape[1]
        return replace(reference, windows=prepare(source, reference.bundle.steps, leads, count))

    return move


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """On models this small, more threads only spin."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)
