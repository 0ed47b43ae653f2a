"""Where a network's starting weights come from. The run's name says which it was."""

import re
from pathlib import Path

from filelock import FileLock

from haarbeat.cohorts.download import transport
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest, read_json
from haarbeat.core.progress import warn
from haarbeat.inference.bundle import FILE, Recipe
from haarbeat.models.spec import Model
from haarbeat.pipeline.config.schema import Config
from haarbeat.pipeline.store.workspace import Workspace
from haarbeat.shipped import ENCODER
from haarbeat.training import anchors

REMEDY = "give the file as model.weights=PATH, or use model.weights=random"


def settle_weights(workspace: Workspace, config: Config) -> Config:
    """The same configuration, with `model.weights` a local file or None."""
    model, file = config.model, None
    if model.kind == "transfer":
        return config.model_copy(update={"model": _with_encoder(config)})
    if model.weights is None:
        return config
    if model.weights in ("imagenet", "imagenet_or_random"):
        try:
            file, origin = _download(workspace, config), "imagenet"
        except HaarbeatError as error:
            if model.weights == "imagenet":
                raise
            warn(f"{model.name} starts from RANDOM weights: {error}")
            origin = "random"
    elif model.weights == "random":
        origin = "random"
    else:
        file, origin = Path(model.weights).expanduser().resolve(), "pretrained"
        if not file.is_file():
            raise HaarbeatError(f"there is no file {file}: {REMEDY}")
    update = {"name": f"{model.name}_{origin}", "weights": file and str(file)}
    return config.model_copy(update={"model": model.model_copy(update=update)})


def _with_encoder(config: Config) -> Model:
    """The model, with the sizes of its encoder, which must get the input that it learned from."""
    model, folder = config.model, config.model.encoder.expanduser().resolve()
    folder = folder / "model" if (folder / "model").is_dir() else folder
    if not (folder / anchors.FILE).is_file():
        raise HaarbeatError(
            f"there is no encoder in {folder}: use model.weights=shipped, or give a run of "
            "experiment=pretrain"
        )
    learned = Recipe.model_validate(read_json(folder / FILE))
    steps = {"rate_hz", "highpass_hz", "lowpass_hz", "scale"}
    for group, keys in (("preprocess", steps), ("features", {"wavelet", "level", "bands"})):
        wanted, given = (getattr(one, group).model_dump(include=keys) for one in (learned, config))
        if wanted != given:
            raise HaarbeatError(
                f"the encoder learned from {group}={getattr(learned, group).name}, and these "
                f"settings differ in {', '.join(k for k in wanted if wanted[k] != given.get(k))}: "
                "use experiment=transfer as it is, or pretrain with them"
            )
    if config.train.adaptation is None:
        raise HaarbeatError(f"model={model.name} needs train=adapt: use experiment=transfer")
    sizes = learned.model.model_dump(include={"widths", "kernel", "embedding"})
    own = {} if folder == ENCODER.resolve() else {"weights": str(folder)}
    return Model.model_validate(model.model_dump() | sizes | own)


def _download(workspace: Workspace, config: Config) -> Path:
    source = config.model.imagenet or ""
    if not source.startswith(("http://", "https://")):
        return _from_hub(source)
    base, name = source.rsplit("/", 1)
    target = workspace.downloads / "weights" / name
    target.parent.mkdir(parents=True, exist_ok=True)
    part = Path(f"{target}.part")
    with FileLock(f"{target}.lock"):
        if target.exists():
            return target
        if not transport.answering([base], name):
            raise HaarbeatError(f"no answer from {transport.public(source)}: {REMEDY}")
        try:
            transport.download(source, part, None, config.download.timeout_s)
        except transport.TransientError as error:
            raise HaarbeatError(f"{name} did not download ({error}): {REMEDY}") from error
        # PyTorch ends a file's name with the start of its SHA-256.
        stated = re.search(r"-([0-9a-f]{8,})\.", name)
        if stated and not file_digest(part).startswith(stated[1]):
            part.unlink()
            raise HaarbeatError(f"{name} came corrupt: {REMEDY}")
        return part.replace(target)


def _from_hub(repository: str) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(repository, "model.safetensors"))
    except Exception as error:  # the hub's client passes on its HTTP library's errors
        raise HaarbeatError(
            f"{repository} did not download from Hugging Face ({type(error).__name__}): {REMEDY}"
        ) from error
