"""What a user of Lightning expects to work."""

import os

import numpy as np
import pytest
import torch
from support import TINY, config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import resolve
from haarbeat.core.tables import read_csv
from haarbeat.evaluation.tasks import Binary
from haarbeat.training.settings import Training
from haarbeat.training.trainer import train_network

NOTE = {"note": {"_target_": "lightning_parts.Note"}}
LABELS = np.arange(200) % 2
FEATURES = np.random.default_rng(0).normal(size=(200, 2, 2, 6)).astype(np.float32)
FEATURES[:, 0, 0] += LABELS[:, None]
STEPS = 3 * 40


def calls():
    return resolve("lightning_parts.CALLS")  # which imports a user's file afresh


def seen():
    return resolve("lightning_parts.SEEN")


@pytest.fixture
def train(tmp_path):
    def train(model="dnn", preset="fast", on_epoch=None, **changes):
        calls().clear()
        config = config_of(f"model={model}", f"train={preset}")
        quick = {"batch_size": 4, "max_epochs": 3, "patience": None}
        settings = Training.model_validate(config.train.model_dump() | quick | changes)
        rows = np.arange(160), np.arange(160, 200)
        return train_network(
            *(config.model, settings, FEATURES, LABELS, *rows, 0, tmp_path / "fit"),
            task=Binary(("a", "b")),
            on_epoch=on_epoch,
        )

    return train


def test_hooks_fire_for_each_batch_and_see_the_scores(train):
    _, history = train(callbacks=NOTE, trainer={"num_sanity_val_steps": 1})
    assert calls() == {"batch": STEPS, "step": STEPS, "backward": STEPS, "epoch": 3}
    assert seen()["automatic"] and seen()["outputs"]["loss"].ndim == 0
    assert [len(part) for part in seen()["batch"]] == [4, 4]
    assert {"validation_loss", "validation_auc"} <= seen()["at_validation"]
    assert seen()["at_epoch"] == pytest.approx(history[-1], rel=1e-5)


@pytest.mark.parametrize(
    ("model", "preset", "tolerance"),
    [("dnn", "fast", 0), ("cad_12lead", "augmented", 0), ("mlda_rnn", "fast", 1e-3)],
)
def test_blocks_give_the_weights_of_the_standard_path(train, model, preset, tolerance):
    fast, fast_history = train(model, preset, max_epochs=2)
    standard, history = train(model, preset, max_epochs=2, callbacks=NOTE)
    assert seen()["gradients"]
    torch.testing.assert_close(fast.state_dict(), standard.state_dict(), atol=tolerance, rtol=0)
    assert fast_history[-1] == pytest.approx(history[-1], abs=10 * tolerance)


def test_each_epoch_is_reported_as_it_ends(train):
    from sklearn.metrics import roc_auc_score

    reported = []
    network, history = train(on_epoch=lambda *epoch: reported.append(epoch))
    assert reported == list(enumerate(history)) and len(history) == 3
    scores = network.probabilities(FEATURES[160:])[:, 1]
    assert history[-1]["validation_auc"] == pytest.approx(roc_auc_score(LABELS[160:], scores))


@pytest.mark.parametrize(
    ("arguments", "steps"),
    [
        ({"accumulate_grad_batches": 4}, 30),
        ({"max_steps": 7}, 7),
        ({"fast_dev_run": True}, 1),
        ({"max_epochs": 1, "limit_train_batches": 0.5, "val_check_interval": 5}, 20),
        ({"check_val_every_n_epoch": 2, "limit_train_batches": 2}, 6),
        ({"enable_checkpointing": False, "limit_val_batches": 0, "max_epochs": 1}, 40),
        ({"barebones": True, "max_steps": 3}, 3),
        ({"overfit_batches": 2}, 6),
        ({"precision": "bf16-mixed", "gradient_clip_val": 1, "max_steps": 3}, 3),
        ({"precision": "bf16-true", "max_steps": 3}, 3),
    ],
)
def test_any_trainer_argument(train, arguments, steps):
    network, history = train(callbacks=NOTE, trainer=arguments, patience=4, schedule="one_cycle")
    assert calls()["step"] == steps and history
    assert np.isfinite(network.probabilities(FEATURES)).all()


def test_gradients_are_clipped(train):
    sgd = {"_target_": "torch.optim.SGD", "lr": 1}
    start, moved = (
        torch.cat([p.flatten() for p in network.parameters()])
        for network, _ in (
            train(optimiser=sgd | {"lr": 0}, trainer={"max_steps": 1}),
            train(optimiser=sgd, trainer={"max_steps": 1, "gradient_clip_val": 0.01}),
        )
    )
    assert (moved - start).norm().item() == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("model", ["dnn", "mlda_rnn", "haarnet"])
def test_training_in_64_bits(train, model):
    network, _ = train(model, "augmented", callbacks=NOTE, trainer={"precision": 64}, max_epochs=1)
    assert seen()["batch"][0].dtype == torch.float64
    assert {p.dtype for p in network.parameters()} == {torch.float32}


def test_a_loss_may_be_a_function_or_a_module(train):
    def first_loss(**changes):
        return train(trainer={"max_steps": 1}, **changes)[1][0]["train_loss"]

    plain = first_loss()
    assert first_loss(loss={"_target_": "torch.nn.CrossEntropyLoss"}) == pytest.approx(plain)
    scaled = {"_target_": "lightning_parts.scaled_loss", "scale": 3}
    assert first_loss(loss=scaled) == pytest.approx(3 * plain)


@pytest.mark.parametrize(
    ("scheduler", "factor"),
    [
        ({"_target_": "ExponentialLR", "gamma": 0.5}, 0.5**3),
        ({"_target_": "ExponentialLR", "gamma": 0.5, "interval": "step"}, 0.5**6),
        ({"_target_": "ReduceLROnPlateau", "patience": 0, "threshold": 0.99}, 0.1**2),
        ({"_target_": "OneCycleLR", "max_lr": 0.003, "cycle_momentum": False}, None),
    ],
)
def test_an_optimiser_and_a_scheduler_by_target(train, scheduler, factor):
    train(
        callbacks=NOTE,
        trainer={"limit_train_batches": 2},
        optimiser={"_target_": "torch.optim.RMSprop", "alpha": 0.9},
        scheduler=scheduler | {"_target_": f"torch.optim.lr_scheduler.{scheduler['_target_']}"},
    )
    (group,) = seen()["optimiser"].param_groups
    assert group["alpha"] == 0.9
    assert group["lr"] == pytest.approx(0.003 * factor) if factor else group["lr"] < 0.001


def test_lightnings_own_callbacks_and_loggers(train, tmp_path):
    own = "pytorch_lightning.callbacks."
    _, history = train(
        patience=9,
        callbacks={
            "stop": {"_target_": f"{own}EarlyStopping", "monitor": "train_loss", "min_delta": 9}
            | {"patience": 1},
            "best": {"_target_": f"{own}ModelCheckpoint", "monitor": "validation_auc"}
            | {"dirpath": str(tmp_path / "mine")},
            "rate": {"_target_": f"{own}LearningRateMonitor"},
            "off": None,
        },
        trainer={
            "logger": {"_target_": "pytorch_lightning.loggers.CSVLogger", "save_dir": str(tmp_path)}
        },
    )
    assert len(history) == 2 and len(list((tmp_path / "mine").glob("*.ckpt"))) == 1
    logged = read_csv(next(tmp_path.rglob("metrics.csv")))
    assert {"train_loss", "validation_auc", "lr-AdamW"} <= set(logged)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trainer": {"clip": 1}}, "unexpected keyword argument 'clip'"),
        ({"trainer": {"num_nodes": 2}}, "one machine"),
        ({"callbacks": {"a": {"_target_": "builtins.dict"}}}, "train.callbacks.a must be"),
        ({"callbacks": {"a": {"_target_": "nowhere.Note"}}}, "nowhere.Note cannot be imported"),
        ({"callbacks": {"a": {"_target_": "lightning_parts.EachRank"}}}, "folder"),
        ({"optimiser": {"_target_": "torch.optim.SGD", "beta": 1}}, "train.optimiser cannot"),
        ({"loss": {"_target_": "lightning_parts.scaled_loss"}}, "train.loss cannot"),
    ],
)
def test_a_mistake_is_named(train, changes, message):
    with pytest.raises(HaarbeatError, match=message):
        train(**changes)


@pytest.mark.parametrize("accelerator", ["cpu", "auto", "gpu"])
def test_a_driver_that_is_too_old(train, monkeypatch, accelerator):
    def start_cuda():
        raise RuntimeError("The NVIDIA driver on your system is too old")

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: os.getenv("CUDA_VISIBLE_DEVICES") != "")
    monkeypatch.setattr(torch.cuda, "get_rng_state_all", start_cuda)
    if accelerator == "gpu":
        with pytest.raises(HaarbeatError, match=r"too old.*TORCH_INDEX"):
            train(accelerator=accelerator)
    else:
        assert len(train(accelerator=accelerator, max_epochs=1)[1]) == 1
    assert "CUDA_VISIBLE_DEVICES" not in os.environ


def test_ddp_gives_the_ranks_different_rows_and_equal_weights(haarbeat, tmp_path):
    haarbeat(
        *("run", *TINY, f"run_dir={tmp_path / 'run'}"),
        *("++train.trainer.strategy=ddp", "++train.trainer.devices=2"),
        "++train.callbacks.ranks._target_=lightning_parts.EachRank",
        f"++train.callbacks.ranks.folder={tmp_path}",
    )
    first, second = (torch.load(tmp_path / f"rank{rank}.pt") for rank in (0, 1))
    assert len(first["rows"]) == len(second["rows"]) >= 40
    assert len(set(first["rows"]) & set(second["rows"])) <= 1  # which evens out an odd count
    torch.testing.assert_close(first["weights"], second["weights"], atol=0, rtol=0)
    assert len(read_csv(tmp_path / "run/history.csv")) == 3


def test_an_optimiser_by_target_replaces_a_presets_own():
    settings = config_of("train=ptbxl", "++train.optimiser._target_=torch.optim.SGD").train
    assert settings.optimiser == {"_target_": "torch.optim.SGD"} and settings.customised


def test_an_automatic_epoch_covers_a_large_cohort():
    settings = config_of().train
    assert settings.windows_per_epoch(records=32) == 10_000
    assert settings.windows_per_epoch(records=100_000) >= 100_000 * (2500 // 188)
