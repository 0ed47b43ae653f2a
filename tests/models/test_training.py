from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support import config_of
from torch.nn import functional

from haarbeat.evaluation.tasks import Binary
from haarbeat.models.mlda_rnn import MldaRnn
from haarbeat.models.network import Network
from haarbeat.training.batches import BLOCK_VALUES, Batches, Blocks
from haarbeat.training.checkpoints import Resume
from haarbeat.training.fused_mlda import FusedMlda
from haarbeat.training.trainer import train_network


@pytest.mark.parametrize(
    ("shape", "classes", "hidden", "size"),
    [((50, 2, 2, 12), 2, 32, 1), ((7, 3, 9, 4), 5, 6, 100), ((1, 1, 1, 1), 2, 1, 1)],
)
def test_the_fused_mlda_rnn_has_torchs_logits_and_gradients(shape, classes, hidden, size):
    torch.manual_seed(0)
    network, features = MldaRnn(*shape[1:], classes, hidden), size * torch.randn(shape)
    expected = network(features)
    gradients = torch.autograd.grad(expected.square().mean(), list(network.parameters()))
    fused = FusedMlda(network)
    found = fused(features)
    found.square().mean().backward()
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(fused.weights.grad, torch.cat([g.flatten() for g in gradients]))


@pytest.mark.parametrize("model", ["dnn", "mlda_rnn"])
def test_training_gives_the_weights_of_a_plain_loop(tmp_path, model):
    config = config_of(
        *(f"model={model}", "train.batch_size=4", "train.max_epochs=1"),
        *("train.schedule=one_cycle", "train.standardise=false"),
    )
    features = np.random.default_rng(0).normal(size=(100, 2, 2, 3)).astype(np.float32)
    labels, rows = np.arange(100) % 2, np.arange(100)
    found, _ = train_network(
        config.model,
        config.train,
        features,
        labels,
        rows,
        rows[:0],
        0,
        tmp_path,
        task=Binary(("a", "b")),
    )

    torch.manual_seed(0)
    network = Network(config.model, 2, 2, 3, 2)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, config.train.learning_rate, 25)
    for batch in torch.randperm(100).split(4):
        optimiser.zero_grad()
        logits = network(torch.tensor(features)[batch])
        functional.cross_entropy(logits, torch.tensor(labels)[batch]).backward()
        optimiser.step()
        schedule.step()
    torch.testing.assert_close(found.state_dict(), network.state_dict(), atol=1e-4, rtol=0)


@pytest.mark.parametrize(("width", "blocks"), [(1, 2), (BLOCK_VALUES // 8, 13), (BLOCK_VALUES, 25)])
def test_blocks_are_bounded_and_hold_each_window_once(width, blocks):
    rows = np.arange(99)
    batches = Blocks(Batches(np.broadcast_to(rows[:, None], (99, width)), rows, rows, 4, True))
    found = [torch.cat([labels for _, labels in block]) for block in batches]
    assert len(found) == len(batches) == blocks
    assert sorted(torch.cat(found).tolist()) == rows.tolist()


def test_resuming_restores_the_generator_of_a_gpu(tmp_path, monkeypatch):
    """A CPU generator stands in for the GPU's."""
    generator = torch.Generator()
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda _: generator.get_state())
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, _: generator.set_state(state))
    trainer = SimpleNamespace(strategy=SimpleNamespace(root_device=torch.device("cuda", 0)))
    resume = Resume(tmp_path / "latest.ckpt")
    resume.setup(trainer, None, "fit")
    state, expected = resume.state_dict(), torch.rand(3, generator=generator)
    resume.load_state_dict(state)
    assert torch.rand(3, generator=generator).equal(expected)
