import json
from importlib import import_module

import numpy as np
import onnx
import pytest
import torch
import yaml
from torch import nn

from haarbeat.evaluation.decision import Decision
from haarbeat.export.graph import to_graph
from haarbeat.export.onnx_file import FILE, run_onnx, write_onnx
from haarbeat.pipeline.store.workspace import TEMPLATE

MODELS = {f.stem: yaml.safe_load(f.read_text()) for f in (TEMPLATE / "conf/model").glob("*.yaml")}
NETWORKS = sorted(name for name, model in MODELS.items() if model["kind"] == "network")
NETWORKS.remove("encoder")  # these two are exported as the shipped models
NETWORKS.remove("twelve_lead")
SMALL = {
    "cad_cnn": {"model__widths": [8, 8], "model__pool": 16},
    "multi_disease": {"model__width": 16},
    "alexnet": {"model__size": 63, "model__weights": "random"},
    "resnet18": {"model__size": 32, "model__weights": "random"},
}


def narrowed(build):
    def narrow(self, *sizes, **options):
        build(self, *(size // 16 if size >= 64 else size for size in sizes), **options)

    return narrow


def shrink(patch, model):
    """Some networks take seconds to export, and no setting makes them smaller."""
    module = import_module(model["_target_"].rpartition(".")[0])
    if hasattr(module, "STAGES"):
        patch.setattr(module, "STAGES", module.STAGES[:2])
    if "imagenet" in model:
        for layer in (nn.Conv2d, nn.BatchNorm2d, nn.Linear):
            patch.setattr(layer, "__init__", narrowed(layer.__init__))


@pytest.fixture(scope="module", params=NETWORKS)
def exported(request, build, tmp_path_factory):
    model, folder = request.param, tmp_path_factory.mktemp("onnx")
    features = "scalogram" if "imagenet" in MODELS[model] else "raw"
    small = {"count": 16, "preprocess__window": 100} | SMALL.get(model, {})
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch, MODELS[model])
        reference = build("simulated", model, features, "zscored", **small)
    write_onnx(reference, folder)
    return reference, folder


def test_every_network_equals_torch(exported, on_source):
    reference, folder = on_source(exported[0], count=16), exported[1]
    answers = run_onnx(folder / FILE, reference.features)
    np.testing.assert_allclose(answers, reference.probabilities, rtol=0, atol=1e-4)
    assert np.ptp(answers[:, 0]) > 0.1
    assert [file.name for file in folder.iterdir()] == [FILE]


@pytest.mark.filterwarnings("ignore:Features .* are constant", "ignore:invalid value")
def test_scaling_top_k_and_calibration_are_inside(build, source, tmp_path):
    decision = Decision(weights=[[2, 0, 1], [0, 0.1, 0], [-1, 0, 0.3]], bias=[0.5, 0, -1])
    reference = build(
        source, "dnn", "multiscale", "harmonised", classes=3, decision=decision, model__top_k=3
    )
    with torch.no_grad():
        reference.network.body[-1].bias[1] -= 14  # to either side of calibration's floor
    assert reference.network.spread.isinf().sum() == 13
    write_onnx(reference, tmp_path)
    expected = decision.calibrate(reference.network.probabilities(reference.features))
    for count in (1, 7):
        answers = run_onnx(tmp_path / FILE, reference.features[:count])
        np.testing.assert_allclose(answers, expected[:count], atol=1e-5)


def test_the_cnn_keeps_taking_any_leads(build, tmp_path):
    reference = build("simulated", "cnn", "raw", "zscored")
    assert write_onnx(reference, tmp_path)["input"]["shape"] == [None, None, 1, 250]
    features = reference.features[:, [0, 1, 0]]
    expected = reference.network.probabilities(features)
    np.testing.assert_allclose(run_onnx(tmp_path / FILE, features), expected, atol=1e-5)


def test_the_file_is_valid_and_describes_itself(build, tmp_path):
    write_onnx(build("simulated", "mlda_rnn", "ca_cd", "harmonised"), tmp_path)
    graph = onnx.load(tmp_path / FILE)
    onnx.checker.check_model(graph, full_check=True)
    assert "SIMULATED" in json.loads(graph.metadata_props[0].value)["notice"]


def test_tracing_leaves_the_network_as_it_was(build):
    reference = build("simulated", "cad_12lead", "raw", "zscored")
    before = {key: value.clone() for key, value in reference.network.state_dict().items()}
    to_graph(reference.network, Decision(), ["windows"])
    assert not reference.network.training
    torch.testing.assert_close(dict(reference.network.state_dict()), before, rtol=0, atol=0)


def test_the_shipped_twelve_lead_model_is_exported(haarbeat, tmp_path):
    printed = haarbeat("export", "twelve_lead", "--format", "onnx", "--out", tmp_path)
    assert "onnxruntime: within" in printed and (tmp_path / FILE).exists()
