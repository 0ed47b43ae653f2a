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
# A bundle may come from anyone, so these are all the code that it can name unasked.
OWN_NETWORKS = {
    f"haarbeat.models.{name}"
    for name in (
        *("alexnet.AlexNet", "cad_12lead.cad_12lead", "cad_cnn.cad_cnn", "cadnet.cadnet"),
        *("cnn.Cnn", "dnn.dnn", "efficientnet.efficientnet", "encoder.Encoder"),
        *("encoder.Transfer", "haarnet.HaarNet", "lstm.Lstm", "mlda_rnn.MldaRnn"),
        *("mobilenet.mobilenet", "multi_disease.MultiDisease", "resnet18.ResNet18"),
        *("sequence_lstm.sequence_lstm", "shufflenet.shufflenet", "squeezenet.squeezenet"),
        "transformer.Transformer",
    )
}


def copy_code(targets: Iterable[str], bundle: Path) -> None:
    """So that the bundle works anywhere, and as it did, whatever becomes of the workspace."""
    for target in targets:
        for module, file in users_modules(target).items():
            depth = module.count(".") + (file.name == "__init__.py")
            copy = bundle / FOLDER / file.relative_to(file.parents[depth])
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def admit(recipe: dict[str, Any], bundle: Path, trust_code: bool) -> None:
    """Import the code that bundle.json names, or refuse to. It has not been checked yet."""
    named = {group: part["_target_"] for group, part in recipe.items() if _names_code(part)}
    model = recipe["model"]
    # skops says what an estimator is made of, so its name here is never called.
    harmless = model["kind"] == "estimator" or model["_target_"] in OWN_NETWORKS
    foreign = [target for group, target in named.items() if group != "model" or not harmless]
    if not trust_code:
        if foreign:
            raise untrusted(bundle, foreign)
    elif (bundle / FOLDER).is_dir():
        extension.search(bundle.resolve() / FOLDER, first=True)
        for target in named.values():
            extension.resolve(target)
            for module in users_modules(target):  # now, as MLflow's copy is soon deleted
                importlib.import_module(module)


def _names_code(part: Any) -> bool:
    return isinstance(part, dict) and bool(part.get("_target_"))
