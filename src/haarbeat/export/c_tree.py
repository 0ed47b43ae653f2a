"""A decision tree as C tables that decide exactly as scikit-learn does.

emlearn does not serve here: it prints a threshold to six decimals, or cuts it to an integer.
"""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from haarbeat.evaluation.decision import Decision, classify


def tree_parts(estimator: Any, decision: Decision) -> dict[str, Any]:
    """Return the values that templates/tree.c needs."""
    ranked = isinstance(estimator, Pipeline)  # by top_k
    tree = (estimator[-1] if ranked else estimator).tree_
    kept = estimator[0].get_support(indices=True) if ranked else np.arange(tree.n_features)
    splits = tree.children_left >= 0

    # Calibration and the threshold are applied here, in double precision, once for each leaf.
    outcomes, leaf = np.unique(tree.value[~splits, 0], axis=0, return_inverse=True)
    probabilities = decision.calibrate(outcomes)
    winners = classify(probabilities, decision.threshold)
    links = np.cumsum(splits) - 1
    links[~splits] = -1 - leaf

    # scikit-learn compares a float with a double. The next float below gives the same split.
    exact = tree.threshold[splits]
    nearest = exact.astype(np.float32)
    thresholds = np.where(nearest > exact, np.nextafter(nearest, np.float32(-np.inf)), nearest)
    children = links[tree.children_left[splits]], links[tree.children_right[splits]]
    return {
        "root": links[0],
        "splits": list(zip(kept[tree.feature[splits]], thresholds, *children, strict=True)),
        "leaves": list(zip(probabilities.tolist(), winners, strict=True)),
    }
