import numpy as np
import pytest
import torch
from support import config_of

from haarbeat.analysis.tsne import embed_layers
from haarbeat.models.classical import ClusterVote
from haarbeat.models.layers import LongConv
from haarbeat.models.network import Network
from haarbeat.training.augment import augment
from haarbeat.training.cost import macs, parameters


def network(model, leads=1, steps=250, *overrides, channels=1):
    return Network(config_of(f"model={model}", *overrides).model, leads, channels, steps, 2)


@pytest.mark.parametrize(
    ("model", "leads", "steps", "count"),
    [
        ("cad_cnn", 1, 250, 8_439_426),
        ("cad_cnn", 12, 1000, 8_816_258),
        ("cadnet", 1, 250, 2_586),
        ("sequence_lstm", 1, 250, 51_102 + 400),  # torch's LSTM has a second bias
    ],
)
def test_the_published_parameter_counts(model, leads, steps, count):
    assert parameters(network(model, leads, steps)) == count


def test_macs_equal_a_count_by_layer():
    assert macs(network("cadnet")) == 223 * 16 * 28 + 67 * 8 * 8 * 16 + 67 * 8 * 2
    assert macs(network("sequence_lstm")) == 250 * 4 * 100 * 101 + 100 * 100 + 100 * 2


@pytest.mark.parametrize(("kernel", "steps"), [(32, 250), (16, 17), (5, 3)])
def test_the_frequency_domain_gives_the_same_outputs_and_gradients(kernel, steps):
    torch.manual_seed(0)
    conv, maps = LongConv(32, 3, kernel), torch.randn(2, 32, steps, requires_grad=True)
    fast = conv.train()(maps)
    padded = torch.nn.functional.pad(maps, ((kernel - 1) // 2, kernel // 2))
    plain = torch.nn.functional.conv1d(padded, conv.weight, conv.bias)
    torch.testing.assert_close(fast, plain, atol=1e-4, rtol=0)
    gradients = (torch.autograd.grad(y.square().sum(), [maps, conv.weight]) for y in (fast, plain))
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("model", ["mobilenet", "squeezenet", "shufflenet", "efficientnet"])
def test_a_large_baseline_reaches_every_weight_on_each_cohorts_input(model):
    for leads, channels, steps in ((2, 2, 12), (12, 1, 1000)):
        body = network(model, leads, steps, channels=channels)
        logits = body(torch.randn(2, leads, channels, steps))
        logits.square().sum().backward()
        assert logits.shape == (2, 2) and all(p.grad is not None for p in body.parameters())


def test_the_penalty_is_the_thesis_l2_on_the_first_convolution():
    body = network("multi_disease", 1, 250, "model.heads=0").body
    torch.testing.assert_close(body.penalty(), 0.01 * body.stem[0].weight.square().sum())


def test_two_windows_in_three_get_noise_of_the_given_size():
    torch.manual_seed(0)
    batch = torch.randn(900, 1, 1, 250)
    added = (augment(batch, config_of("train=multi_disease").train.augment) - batch).std(-1)
    assert (added > 0.01).float().mean() == pytest.approx(2 / 3, abs=0.05)
    assert added[added > 0.01].mean() == pytest.approx(0.06, abs=0.002)


def test_clusters_take_their_training_majority_whichever_way_they_are_numbered():
    x = np.r_[np.zeros(9), np.ones(9)][:, None]
    for labels in (x[:, 0].astype(int), 1 - x[:, 0].astype(int)):
        assert (ClusterVote(None, 0).fit(x, labels).predict_proba(x).argmax(1) == labels).all()


@pytest.mark.parametrize(
    ("model", "layers"),
    [("cadnet", ["encoding", "pooling"]), ("mlda_rnn", ["encoders", "over_time", "over_leads"])],
)
def test_tsne_follows_the_layers_and_keeps_groups_apart(model, layers):
    features = np.random.default_rng(0).normal(size=(20, 2, 1, 60)).astype(np.float32)
    features[10:] += 9
    points = embed_layers(network(model, 2, 60), features, 0)
    assert list(points) == ["input", *layers, "head"]
    distances = np.linalg.norm(points["input"][:, None] - points["input"], axis=-1)
    assert ((distances + 1e9 * np.eye(20)).argmin(1) // 10 == np.arange(20) // 10).all()
