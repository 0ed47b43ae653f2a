"""What a model's YAML file may hold."""

import numpy as np
import pytest
import torch
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.models.estimator import Estimator
from haarbeat.models.spec import Model
from haarbeat.models.state_space import StateSpaceLayer
from haarbeat.pipeline.store.workspace import TEMPLATE


@pytest.mark.parametrize("file", sorted((TEMPLATE / "conf/model").glob("*")), ids=lambda f: f.stem)
def test_each_model_has_search_ranges_over_keys_that_exist(file):
    values = yaml.safe_load(file.read_text())
    model, train = Model.model_validate(values), config_of("train=adapt").train.model_dump()
    config = OmegaConf.create({"model": values, "train": train})
    ranges = OverridesParser.create().parse_overrides([f"{k}={v}" for k, v in model.ranges.items()])
    for one in ranges:
        known = OmegaConf.select(config, one.key_or_group, default="absent") != "absent"
        assert one.is_sweep_override() and (known or one.is_force_add())
    assert ranges and "ranges" not in model.model_dump()


def test_a_model_may_nest_a_target(tmp_path):
    stump = {"_target_": "sklearn.tree.DecisionTreeClassifier", "max_depth": 1}
    values = {"name": "bagged", "kind": "estimator", "estimator": stump}
    model = Model.model_validate(values | {"_target_": "sklearn.ensemble.BaggingClassifier"})
    features = np.random.default_rng(0).normal(size=(60, 1, 1, 3))
    fitted = Estimator.fit(model, features, (features[:, 0, 0, 0] > 0).astype(int), seed=0)
    assert {tree.get_depth() for tree in fitted.estimator.estimators_} == {1}
    assert model.targets == ["sklearn.ensemble.BaggingClassifier", stump["_target_"]]
    with pytest.raises(HaarbeatError, match="depth"):
        model.model_copy(update={"estimator": stump | {"depth": 1}}).build()


def test_the_state_space_layer_equals_its_recurrence():
    torch.manual_seed(0)
    layer, signal = StateSpaceLayer(width=3, states=2), torch.randn(3, 1, 9)
    step = layer.log_step.exp()
    transition = torch.exp(step * torch.complex(-layer.log_decay.exp(), layer.frequency))

    def outputs(inputs, readout):
        state = torch.zeros_like(transition)
        for sample in inputs.T:
            state = transition * state + step * sample[:, None]
            yield (readout * torch.cat([state.real, state.imag], 1)).sum(1)

    x = signal[:, 0]
    past = torch.stack(list(outputs(x, layer.readout[:, 0])), 1)
    future = torch.stack(list(outputs(x.flip(1), layer.readout[:, 1])), 1).flip(1)
    expected = past + layer.skip * x + torch.nn.functional.pad(future[:, 1:], (0, 1))
    torch.testing.assert_close(layer(signal)[:, 0], expected)
