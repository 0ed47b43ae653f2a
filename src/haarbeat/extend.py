"""The base classes of a user's own network, feature set, protocol or probe. See docs/extend.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from haarbeat.analysis.probes import Probe
    from haarbeat.evaluation.protocols import Protocol
    from haarbeat.features.sets import FeatureSet
    from haarbeat.models.architecture import Architecture

__all__ = ["Architecture", "FeatureSet", "Probe", "Protocol"]
_MODULES = {
    "Architecture": "haarbeat.models.architecture",
    "FeatureSet": "haarbeat.features.sets",
    "Probe": "haarbeat.analysis.probes",
    "Protocol": "haarbeat.evaluation.protocols",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that only a network needs torch."""
    if name not in _MODULES:
        raise AttributeError(f"module 'haarbeat.extend' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
