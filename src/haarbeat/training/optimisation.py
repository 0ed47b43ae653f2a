"""The loss, optimiser and scheduler that the settings ask for, built in or named by `_target_`."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import CyclicLR, OneCycleLR, ReduceLROnPlateau

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.extension import instantiated, resolve
from haarbeat.core.progress import warn
from haarbeat.models.network import Network
from haarbeat.training.muon import Muon
from haarbeat.training.settings import Training

Loss = Callable[[Tensor, Tensor], Tensor]  # from logits and targets
LIGHTNING_KEYS = "interval", "frequency", "monitor", "strict"  # when a scheduler steps


def make_loss(settings: Mapping[str, Any], class_weights: Tensor) -> Loss:
    """A class is built from its arguments. A function is called on each batch with them."""
    target, arguments = _target_and_arguments(settings)
    for name in ("weight", "pos_weight"):
        if isinstance(arguments.get(name), list):
            arguments[name] = torch.tensor(arguments[name], dtype=class_weights.dtype)
    if "weight" not in arguments and (class_weights != 1).any():
        if _takes(target, "weight"):
            arguments["weight"] = class_weights
        else:
            warn(f"{settings['_target_']} takes no `weight`, so the classes are not weighted")
    if inspect.isclass(target):
        return _call("loss", target, **arguments)
    return partial(_call_with_tensors, target, arguments)


def make_optimiser(
    settings: Training, network: Network, parameters: Iterable[nn.Parameter]
) -> Optimizer:
    shared: dict[str, Any] = {"lr": settings.learning_rate, "weight_decay": settings.weight_decay}
    if isinstance(settings.optimiser, dict):
        target, arguments = _target_and_arguments(settings.optimiser)
        defaults = {name: value for name, value in shared.items() if _takes(target, name)}
        return _call("optimiser", target, parameters, **defaults | arguments)
    if settings.optimiser == "muon":
        return Muon(network, **shared)
    # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
    fused = not {"gradient_clip_val", "precision"} <= set(settings.trainer or ())
    if network.architecture.optimiser == "sgd":
        return torch.optim.SGD(parameters, momentum=0.9, fused=fused, **shared)
    return torch.optim.AdamW(parameters, fused=fused, **shared)


def make_scheduler(
    settings: Training, optimiser: Optimizer, total_steps: int, monitor: str
) -> dict[str, Any] | None:
    """Lightning's `lr_scheduler` configuration, or None for a constant rate."""
    if settings.scheduler:
        return _named_scheduler(settings.scheduler, optimiser, total_steps, monitor)
    if settings.schedule == "constant":
        return None
    has_momentum = bool({"momentum", "betas"} & optimiser.defaults.keys())
    rates = [group["lr"] for group in optimiser.param_groups]
    cycle = OneCycleLR(
        optimiser,
        rates,
        total_steps,
        cycle_momentum=has_momentum and not isinstance(optimiser, Muon),
    )
    return {"scheduler": cycle, "interval": "step"}


def _named_scheduler(
    settings: Mapping[str, Any], optimiser: Optimizer, total_steps: int, monitor: str
) -> dict[str, Any]:
    target, arguments = _target_and_arguments(settings)
    timing = {key: arguments.pop(key) for key in LIGHTNING_KEYS if key in arguments}
    if _takes(target, "total_steps") and "epochs" not in arguments:
        arguments.setdefault("total_steps", total_steps)
    scheduler = _call("scheduler", target, optimiser, **arguments)
    if isinstance(scheduler, OneCycleLR | CyclicLR):
        timing.setdefault("interval", "step")
    if isinstance(scheduler, ReduceLROnPlateau):
        timing.setdefault("monitor", monitor)
    return {"scheduler": scheduler} | timing


def _target_and_arguments(settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    arguments = {key: settings[key] for key in settings if key not in ("_target_", "_partial_")}
    return resolve(settings["_target_"]), instantiated(arguments)


def _takes(target: Any, name: str) -> bool:
    return name in inspect.signature(target).parameters


def _call(key: str, target: Any, /, *positional: Any, **arguments: Any) -> Any:
    try:
        return target(*positional, **arguments)
    except (TypeError, ValueError, KeyError) as error:
        raise HaarbeatError(f"train.{key} cannot use these settings: {error}") from error


def _call_with_tensors(
    function: Any, arguments: Mapping[str, Any], logits: Tensor, targets: Tensor
) -> Tensor:
    """Lightning moves a module's tensors to the device and precision, but not a function's."""
    moved = {k: v.to(logits) if isinstance(v, Tensor) else v for k, v in arguments.items()}
    return _call("loss", function, logits, targets, **moved)
