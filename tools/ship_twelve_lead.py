"""Turn a run of experiment=twelve_lead into the model that ships. `make model` calls this.

The run trains on random crops of whole ECGs. The shipped model has the same weights, but reads
windows of one crop's length that have passed the quality tests.

    python -m tools.ship_twelve_lead runs/twelve_lead
"""

import argparse
import shutil
from pathlib import Path

from safetensors.numpy import load_file, save_file

from benchmarks.recordings import settings
from haarbeat.core.files import read_json, write_json
from haarbeat.export.mlflow_model import add_flavour
from haarbeat.inference import bundle, seen
from haarbeat.models.spec import SHAPE, WEIGHTS
from haarbeat.shipped import TWELVE_LEAD


def ship(trained: Path) -> None:
    recipe = bundle.Recipe.model_validate(read_json(trained / bundle.FILE))
    steps = settings("preprocess=twelve_lead").preprocess
    TWELVE_LEAD.mkdir(exist_ok=True)
    changes = {
        "preprocess": steps,
        "model": recipe.model.model_copy(update={"crop": 1}),
        "findings": tuple(name for name in recipe.classes if name != "normal"),
    }
    recipe.model_copy(update=changes).save(TWELVE_LEAD)
    weights = load_file(trained / WEIGHTS)
    for key in ("body.head.1.weight", "body.head.1.bias"):  # less the outputs that only train it
        weights[key] = weights[key][: len(recipe.classes)]
    save_file(weights, TWELVE_LEAD / WEIGHTS)
    window = {"steps": -(-steps.window // 2**recipe.features.level), "auxiliary": 0}
    write_json(TWELVE_LEAD / SHAPE, read_json(trained / SHAPE) | window)
    shutil.copyfile(trained / seen.FILE, TWELVE_LEAD / seen.FILE)
    add_flavour(TWELVE_LEAD)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tools.ship_twelve_lead", description=__doc__)
    parser.add_argument("run", type=Path, help="the run's folder")
    ship(parser.parse_args().run / "model")
