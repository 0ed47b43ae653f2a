import shutil

import numpy as np
import pytest
import torch
from support import config_of

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.evaluation.protocols import Fold
from haarbeat.evaluation.tasks import MultiClass
from haarbeat.models.loading import load_classifier
from haarbeat.models.network import Network
from haarbeat.pipeline.run import fitting
from haarbeat.pipeline.store.rows import StoredRows
from haarbeat.pipeline.store.workspace import TEMPLATE
from haarbeat.training import checkpoints
from haarbeat.training.augment import augment
from haarbeat.training.module import TrainingModule

# Too slow for these. test_papers.py, test_cad.py and the presets cover them.
LARGE = {"alexnet", "resnet18", "mobilenet", "squeezenet", "shufflenet", "efficientnet"}
PRETRAINED = {"encoder", "transfer", "twelve_lead"}  # which have tests of their own
MODELS = sorted({file.stem for file in (TEMPLATE / "conf/model").glob("*")} - LARGE - PRETRAINED)
NARROWED = {
    "model=cad_cnn": ["model.widths=[8,8]", "model.kernel=4"],
    "model=haarnet": ["model.widths=[8,8]", "model.crop=0.8"],
    "model=state_space": ["model.width=8", "model.layers=1", "model.crop=0.8"],
    "model=transformer": ["model.width=8", "model.layers=1", "model.crop=0.8"],
    "model=multi_disease": ["model.width=8", "model.blocks=1"],
}
FOLD = Fold(np.arange(240), np.arange(240, 300), np.arange(300, 360))
QUICK = ["train.batch_size=32", "train.max_epochs=8", "train.learning_rate=0.01"]


def task(leads=2, classes=2):
    labels = np.arange(360) % classes
    features = np.random.default_rng(0).normal(size=(360, leads, 2, 12))
    features[:, :, 0] += 4 * labels[:, None, None]
    features[:, :, 1] -= 4 * (labels[:, None, None] == 1)
    return features.astype(np.float32), labels


def fitted(folder, features, labels, *overrides):
    config = config_of(*QUICK, *overrides, *NARROWED.get(overrides[0], []))
    folder.mkdir()
    np.save(folder.with_suffix(".npy"), features)
    each, classes = np.arange(len(labels)), MultiClass(tuple(map(str, set(labels))))
    stored = StoredRows.of_file(folder.with_suffix(".npy"))
    examples = fitting.Examples(stored, labels, classes, each, each, features.shape[1:])
    train = config.train if config.model.kind == "network" else None
    fitting.fold(folder, examples, FOLD, config.model, train, config.seed)
    return load_classifier(config.model, folder / "model")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("leads", "classes"), [(1, 2), (12, 3)])
def test_every_model_learns_and_reloads(tmp_path, model, leads, classes):
    features, labels = task(leads, classes)
    if model in ("haarnet", "state_space", "transformer"):  # they drop the first channel's mean
        features = features[:, :, ::-1] + features[:, :, :1]
    if model == "cnn":  # it must meet either polarity
        features *= np.random.default_rng(0).choice([-1, 1], (360, 1, 1, 1))
    loaded = fitted(tmp_path / "a", features, labels, f"model={model}", "train.standardise=false")
    saved = np.load(tmp_path / "a/test.npy")
    np.testing.assert_allclose(loaded.probabilities(features[FOLD.test]), saved, atol=1e-6)
    np.testing.assert_allclose(saved.sum(1), 1)
    assert (saved.argmax(1) == labels[FOLD.test]).mean() > 0.8


@pytest.mark.parametrize("model", ["tree", "svm", "knn", "kmeans", "dnn", "cnn", "cad_12lead"])
def test_nothing_is_fitted_on_validation_or_test_windows(tmp_path, model):
    """Validation windows may pick the epoch; with that switched off they must leave no trace."""
    features, labels = task()
    settings = f"model={model}", "train.max_epochs=2"
    for held, extra in ((FOLD.test, ()), (np.arange(240, 360), ("train.patience=null",))):
        other_features, other_labels = features.copy(), labels.copy()
        other_features[held], other_labels[held] = 1000, 1 - labels[held]
        a = fitted(tmp_path / f"a{len(held)}", features, labels, *settings, *extra)
        b = fitted(tmp_path / f"b{len(held)}", other_features, other_labels, *settings, *extra)
        np.testing.assert_array_equal(a.probabilities(features), b.probabilities(features))


def test_seed_zero_is_a_seed(tmp_path):
    features, labels = task()
    a, b, c = (
        fitted(tmp_path / name, features, labels, f"seed={seed}").probabilities(features)
        for name, seed in zip("abc", (0, 0, 1), strict=True)
    )
    assert (a == b).all() and (a != c).any()


def test_early_stopping_keeps_the_best_epoch(tmp_path):
    features, labels = task()
    labels[FOLD.validation] = 1 - labels[FOLD.validation]  # so that learning only hurts
    fitted(tmp_path / "a", features, labels, "train.patience=2")
    losses = [row["validation_loss"] for row in read_json(tmp_path / "a/training.json")["history"]]
    kept = np.load(tmp_path / "a/validation.npy")[np.arange(60), labels[FOLD.validation]]
    assert len(losses) == 3
    assert -np.log(kept).mean() == pytest.approx(min(losses), rel=1e-4)


@pytest.mark.parametrize(("weighted", "expected"), [(True, 0.5), (False, 0.1)])
def test_class_weights_cancel_the_prior(tmp_path, weighted, expected):
    features, labels = np.zeros((360, 1, 1, 4), np.float32), (np.arange(360) % 10 == 0).astype(int)
    model = fitted(tmp_path / "a", features, labels, f"train.class_weights={weighted}")
    assert model.probabilities(features)[0, 1] == pytest.approx(expected, abs=0.07)


def test_mlda_rnn_has_a_gru_a_lead_and_returns_both_attentions():
    body = Network(config_of("model=mlda_rnn").model, 3, 2, 12, 2).body
    attended = body.attend(torch.randn(5, 3, 2, 12))
    assert len({id(encoder.weight_hh_l0) for encoder in body.encoders}) == 3
    torch.testing.assert_close(attended.time_weights.sum(-1), torch.ones(5, 3))
    torch.testing.assert_close(attended.lead_weights.sum(-1), torch.ones(5))


def test_the_cnn_takes_any_leads_in_any_order_and_polarity():
    network, features = Network(config_of("model=cnn").model, 2, 2, 12, 2), task(leads=3)[0]
    other = features[:, ::-1] * np.array([1, -1, -1])[:, None, None]
    np.testing.assert_allclose(network.probabilities(features), network.probabilities(other), 1e-5)


def test_augmentation_changes_windows_but_not_their_scale():
    torch.manual_seed(0)
    batch = torch.randn(64, 2, 1, 188) * 256
    changed = augment(batch, config_of("train=augmented").train.augment)
    assert not torch.allclose(changed.abs(), batch.abs(), atol=1)
    torch.testing.assert_close(changed.std(-1), batch.std(-1), rtol=0.1, atol=0)


@pytest.mark.parametrize(
    "overrides",
    [
        ("model=cad_12lead", "model.widths=[8]", "train=augmented"),
        ("model=cad_12lead", "model.widths=[8]", "train.patience=2"),
        ("model=cad_12lead", "model.widths=[8]", "+train.optimiser=muon"),
        ("model=mlda_rnn",),
        ("model=dnn", "train=augmented", "++train.trainer.gradient_clip_val=0.5"),
    ],
)
def test_a_stopped_training_resumes_to_the_same_weights(tmp_path, monkeypatch, capsys, overrides):
    features, labels = task()
    labels[FOLD.validation[::2]] ^= 1  # so that an early epoch is the best
    whole = fitted(tmp_path / "a", features, labels, *overrides)

    def stop(module):
        if module.current_epoch == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "MAX_SAVING_SHARE", 1e9)
        patch.setattr(checkpoints, "MIN_SECONDS", 0)
        patch.setattr(TrainingModule, "on_train_epoch_start", stop)
        fitted(tmp_path / "b", features, labels, *overrides)
    shutil.rmtree(tmp_path / "b")
    resumed = fitted(tmp_path / "b", features, labels, *overrides)
    assert "resumes after epoch 2" in capsys.readouterr().err
    np.testing.assert_array_equal(resumed.probabilities(features), whole.probabilities(features))
    a, b = (read_json(tmp_path / name / "training.json")["history"] for name in "ab")
    assert a == b


def test_a_damaged_checkpoint_restarts_the_training(tmp_path, capsys):
    (tmp_path / "b.unfinished").mkdir()
    (tmp_path / "b.unfinished/latest.ckpt").write_bytes(b"torn")
    features, labels = task()
    a, b = (fitted(tmp_path / name, features, labels, "train.max_epochs=2") for name in "ab")
    assert "a checkpoint is damaged" in capsys.readouterr().err
    np.testing.assert_array_equal(a.probabilities(features), b.probabilities(features))


@pytest.mark.skipif(torch.cuda.is_available() or torch.mps.is_available(), reason="has a GPU")
def test_a_missing_gpu_is_named(tmp_path):
    with pytest.raises(HaarbeatError, match="accelerator=gpu is not available"):
        fitted(tmp_path / "a", *task(), "train.accelerator=gpu")
