import functools
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from scipy import stats
from sklearn.metrics.pairwise import polynomial_kernel
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest
from haarbeat.models.estimator import Estimator
from haarbeat.models.network import Network
from haarbeat.models.svm import QuadraticSvm, quadratic_map
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import Workspace

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 35))


def test_the_explicit_map_is_the_quadratic_kernel():
    mapped = quadratic_map(X)
    assert mapped.shape[1] == 666
    np.testing.assert_allclose(mapped @ mapped.T, polynomial_kernel(X, degree=2), atol=1e-9)


@pytest.mark.parametrize("copies", [1, 50])
def test_the_svm_learns_a_circle_by_map_and_by_kernel(copies):
    x, inside = np.tile(X[:, :2], copies), (X[:, :2] ** 2).sum(1) < 1.4
    predicted = QuadraticSvm().fit(x[:300], inside[:300]).predict_proba(x[300:]).argmax(1)
    assert (predicted == inside[300:]).mean() > 0.9


def test_features_are_ranked_by_t_test():
    labels = np.arange(400) % 2
    x = X + labels[:, None] * RNG.uniform(0, 1, 35)
    best = set(np.argsort(-np.abs(stats.ttest_ind(x[labels == 0], x[labels == 1]).statistic))[:5])
    features = x[:, None, :, None]
    fitted = Estimator.fit(config_of("model=svm", "model.top_k=5").model, features, labels, 0)
    assert set(fitted.estimator[0].get_support(indices=True)) == best
    network = Network(config_of().model, 1, 35, 1, 2)
    network.keep_best(features, labels, 5)
    assert set(np.flatnonzero(network.spread.isfinite())) == best


@pytest.mark.parametrize(
    ("name", "parameters", "key", "suffix"),
    [
        ("alexnet", 61_100_840, "classifier.4.weight", ".pth"),
        ("resnet18", 11_689_512, "layer2.0.downsample.1.running_mean", ".safetensors"),
    ],
)
def test_imagenet_files_load_under_a_new_head(tmp_path, name, parameters, key, suffix):
    model = config_of(f"model={name}", "model.size=64").model
    imagenet, ours = (Network(model, 1, 8, 8, classes).body for classes in (1000, 3))
    assert sum(p.numel() for p in imagenet.parameters()) == parameters
    state = imagenet.state_dict() | {key: imagenet.state_dict()[key] + 1}
    (torch.save if suffix == ".pth" else save_file)(state, file := tmp_path / f"w{suffix}")
    ours.load_pretrained(file)
    assert torch.equal(ours.state_dict()[key], state[key])
    assert ours.eval()(torch.rand(2, 1, 8, 8)).shape == (2, 3)
    file.write_bytes(b"something else")
    with pytest.raises(HaarbeatError, match="does not hold"):
        ours.load_pretrained(file)


def test_a_result_says_where_its_weights_came_from(tmp_path):
    def settled(*overrides):
        return Setup(Workspace(tmp_path), config_of("model=alexnet", *overrides)).settled().config

    (file := tmp_path / "w").write_bytes(b"weights")
    closed = "model.imagenet=http://127.0.0.1:9/w.pth"
    assert settled(closed).name.startswith("alexnet_random")
    assert settled(closed, f"model.weights={file}").name.startswith("alexnet_pretrained")
    with pytest.raises(HaarbeatError, match=r"model\.weights=random"):
        settled(closed, "model.weights=imagenet")

    good, bad = f"w-{file_digest(file)[:8]}.pth", "w-00000000.pth"
    for name in (good, bad):
        (tmp_path / name).write_bytes(b"weights")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        address = f"model.imagenet=http://127.0.0.1:{server.server_port}"
        assert settled(f"{address}/{good}").name.startswith("alexnet_imagenet")
        with pytest.raises(HaarbeatError, match="damaged in the download"):
            settled(f"{address}/{bad}", "model.weights=imagenet")
        server.shutdown()
