"""What export.json says of a model, whatever the format."""

from typing import Any

from haarbeat import __version__
from haarbeat.export.reference import Reference
from haarbeat.training.cost import macs, parameters

FORMAT = 1


def describe(reference: Reference, form: str) -> dict[str, Any]:
    recipe, network = reference.recipe, reference.network
    simulated = bool(recipe.trained_on.get("simulated"))
    return {
        "format_version": FORMAT,
        "format": form,
        "haarbeat_version": __version__,
        "notice": ("Trained on SIMULATED data. " if simulated else "")
        + "For research, not a diagnosis.",
        "simulated": simulated,
        "model": recipe.model.name,
        "classes": list(recipe.classes),
        "threshold": recipe.decision.threshold if recipe.is_binary else None,
        "multilabel": recipe.multilabel,
        "calibrated": recipe.decision.weights is not None,
        "parameters": parameters(network) if network else None,
        "macs": macs(network) if network else 0,
        "lead_names": recipe.lead_names,
        **recipe.model_dump(mode="json", include={"preprocess", "features", "trained_on"}),
    }
