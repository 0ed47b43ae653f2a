"""How much each lead matters."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator

from haarbeat.core.recording import Array
from haarbeat.core.settings import Settings

SHAP_DRAWS = 50  # points between a window and the background at which gradients are taken


class LeadRanking(Settings):
    by: Literal["shap", "anova"] | None = None
    best: PositiveInt | None = None

    @model_validator(mode="after")
    def _require_method(self) -> Self:
        if self.best and not self.by:
            raise ValueError("leads.best needs leads.by=shap or anova")
        return self


def shap_importance(network: Any, background: Array, windows: Array, seed: int) -> Array:
    """Each lead's share of the absolute attribution, by SHAP's GradientExplainer."""
    import shap

    from haarbeat.models.network import as_tensor

    explainer = shap.GradientExplainer(network, as_tensor(background), batch_size=SHAP_DRAWS)
    values = explainer.shap_values(as_tensor(windows), SHAP_DRAWS, rseed=seed)
    sizes = np.abs(values).mean((0, 2, 3, 4))
    return sizes / sizes.sum()


def anova(means: Array, labels: Array) -> dict[str, Array]:
    """A one-way test for each lead. `means` has one row per patient."""
    from scipy.stats import f_oneway

    test = f_oneway(*(means[labels == label] for label in np.unique(labels)))
    return {"anova": np.nan_to_num(test.statistic), "anova_p": np.nan_to_num(test.pvalue, nan=1)}
