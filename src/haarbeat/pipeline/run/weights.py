"""Where a network's starting weights come from. The run's name says which it was."""

import re
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from haarbeat.cohorts.download import transport
from haarbeat.cohorts.download.source import Download
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest, read_json
from haarbeat.core.progress import warn
from haarbeat.core.settings import Settings
from haarbeat.features.sets import FeatureSet
from haarbeat.inference.bundle import FILE, Recipe
from haarbeat.models.spec import WEIGHTS, Model
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.preparation import Preparation
from haarbeat.shipped import ENCODER, SHIPPED
from haarbeat.training import anchors
from haarbeat.training.settings import Training

REMEDY = "give the file as model.weights=PATH, or use model.weights=random"


@dataclass(frozen=True)
class Weights:
    downloads: Path
    download: Download

    def settle(
        self, model: Model, preprocess: Preparation, features: FeatureSet, train: Training
    ) -> Model:
        """Return the model with `weights` a local file or None, if the other settings suit it."""
        if model.abilities.frozen_encoder:
            if train.adaptation is None:
                raise HaarbeatError(
                    f"model={model.name} needs train=adapt: use experiment=transfer"
                )
            steps = of_ecg(preprocess, f"model={model.name}")
            return _with_encoder(model, {"preprocess": steps, "features": features})
        if model.weights is None:
            return model
        file, origin = self._find(model)
        update = {"name": f"{model.name}_{origin}", "weights": file and str(file)}
        return model.model_copy(update=update)

    def _find(self, model: Model) -> tuple[Path | None, str]:
        if model.weights == "random":
            return None, "random"
        if model.weights not in ("imagenet", "imagenet_or_random"):
            return _local_file(model), "pretrained"
        try:
            return _download(model.imagenet or "", self.downloads, self.download), "imagenet"
        except HaarbeatError as error:
            if model.weights == "imagenet":
                raise
            warn(f"{model.name} starts from RANDOM weights: {error}")
            return None, "random"


def _local_file(model: Model) -> Path:
    """`model.weights` is `shipped`, a file, or the folder of a bundle or of a run."""
    shipped = model.weights == "shipped"
    path = SHIPPED / model.name if shipped else Path(str(model.weights)).expanduser().resolve()
    for file in (path, path / WEIGHTS, path / "model" / WEIGHTS):
        if file.is_file():
            return file
    if shipped:
        raise HaarbeatError(f"haarbeat ships no weights for model={model.name}: {REMEDY}")
    raise HaarbeatError(f"there is no file {path / WEIGHTS if path.is_dir() else path}: {REMEDY}")


def _with_encoder(model: Model, groups: dict[str, Settings]) -> Model:
    """The model, with the sizes of its encoder, which must get the input that it learned from."""
    folder = model.encoder.expanduser().resolve()
    folder = folder / "model" if (folder / "model").is_dir() else folder
    if not (folder / anchors.FILE).is_file():
        raise HaarbeatError(
            f"there is no encoder in {folder}: use model.weights=shipped, or give a run of "
            "experiment=pretrain"
        )
    learned = Recipe.model_validate(read_json(folder / FILE))
    steps = {"rate_hz", "highpass_hz", "lowpass_hz", "scale"}
    for group, keys in (("preprocess", steps), ("features", {"wavelet", "level", "bands"})):
        wanted, given = (
            one.model_dump(include=keys) for one in (getattr(learned, group), groups[group])
        )
        if wanted != given:
            raise HaarbeatError(
                f"the encoder learned from {group}={getattr(learned, group).name}, and these "
                f"settings differ in {', '.join(k for k in wanted if wanted[k] != given.get(k))}: "
                "use experiment=transfer as it is, or pretrain with them"
            )
    sizes = learned.model.model_dump(include={"widths", "kernel", "embedding"})
    own = {} if folder == ENCODER.resolve() else {"weights": str(folder)}
    return Model.model_validate(model.model_dump() | sizes | own)


def _download(source: str, downloads: Path, settings: Download) -> Path:
    if not source.startswith(("http://", "https://")):
        return _from_hub(source)
    base, name = source.rsplit("/", 1)
    target = downloads / "weights" / name
    target.parent.mkdir(parents=True, exist_ok=True)
    part = Path(f"{target}.part")
    with FileLock(f"{target}.lock"):
        if target.exists():
            return target
        if not transport.answering([base], name):
            raise HaarbeatError(f"no answer from {transport.public(source)}: {REMEDY}")
        try:
            transport.download(source, part, None, settings.timeout_s)
        except transport.TransientError as error:
            raise HaarbeatError(f"{name} did not download ({error}): {REMEDY}") from error
        # PyTorch ends a file's name with the start of its SHA-256.
        stated = re.search(r"-([0-9a-f]{8,})\.", name)
        if stated and not file_digest(part).startswith(stated[1]):
            part.unlink()
            raise HaarbeatError(f"{name} was damaged in the download: {REMEDY}")
        return part.replace(target)


def _from_hub(repository: str) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(repository, "model.safetensors"))
    except Exception as error:  # the hub's client passes on its HTTP library's errors
        raise HaarbeatError(
            f"{repository} did not download from Hugging Face ({type(error).__name__}): {REMEDY}"
        ) from error
