"""A user's own code in a bundle. It runs only if whoever opens the bundle trusts it."""

import importlib
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from haarbeat.core import extension
from haarbeat.core.code import users_modules
from haarbeat.core.errors import untrusted

FOLDER = "code"
# A bundle may come from anyone, so it may name only these networks without --trust-code.
OWN_NETWORKS = {
    f"haarbeat.models.{name}"
    for name in (
        *("alexnet.AlexNet", "cad_12lead.cad_12lead", "cad_cnn.cad_cnn", "cadnet.cadnet"),
        *("cnn.Cnn", "dnn.dnn", "efficientnet.efficientnet", "encoder.Encoder"),
        *("encoder.Transfer", "haarnet.HaarNet", "lstm.Lstm", "mlda_rnn.MldaRnn"),
        *("mobilenet.mobilenet", "multi_disease.MultiDisease", "resnet18.ResNet18"),
        *("sequence_lstm.sequence_lstm", "shufflenet.shufflenet", "squeezenet.squeezenet"),
        *("state_space.StateSpaceNet", "transformer.Transformer", "twelve_lead.TwelveLead"),
    )
}


def copy_code(targets: Iterable[str], bundle: Path) -> None:
    """Copy the user's modules into the bundle, so that it works without their workspace."""
    for target in targets:
        for module, file in users_modules(target).items():
            depth = module.count(".") + (file.name == "__init__.py")
            copy = bundle / FOLDER / file.relative_to(file.parents[depth])
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def admit(recipe: dict[str, Any], bundle: Path, trust_code: bool) -> None:
    """Import the code that bundle.json names, or refuse to. The file has not been checked yet."""
    model, others = recipe["model"], [part for key, part in recipe.items() if key != "model"]
    # skops says what an estimator is made of, so its names here are never called.
    called = [] if model["kind"] == "estimator" else _targets(model)
    foreign = [target for target in called if target not in OWN_NETWORKS] + _targets(others)
    if not trust_code:
        if foreign:
            raise untrusted(bundle, foreign)
    elif (bundle / FOLDER).is_dir():
        extension.search(bundle.resolve() / FOLDER, first=True)
        for target in _targets(recipe):
            extension.resolve(target)
            for module in users_modules(target):  # now, as MLflow's copy is soon deleted
                importlib.import_module(module)


def _targets(part: Any) -> list[str]:
    """Return every `_target_`, however deeply it is nested."""
    if isinstance(part, dict):
        own = [part["_target_"]] if part.get("_target_") else []
        return own + _targets(list(part.values()))
    return [target for item in part for target in _targets(item)] if isinstance(part, list) else []
