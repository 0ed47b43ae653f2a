"""Apply a trained model to a cohort, exactly as `predict` applies it to each recording."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from haarbeat.cohorts.cohort import Cohort, Record
from haarbeat.core.classes import folded, require_positive_class
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json
from haarbeat.core.progress import progress, say
from haarbeat.inference.batch import predict_records
from haarbeat.inference.bundle import Bundle, Recipe
from haarbeat.pipeline.run.shards import RECORDINGS_PER_SHARD
from haarbeat.pipeline.store.cache import Cache
from haarbeat.pipeline.store.keys import content

FILE = "scores.json"


def apply_model(bundle: Bundle, cohort: Cohort, outputs: list[int], cache: Cache) -> pd.DataFrame:
    """Return one row per record, with `p_<class>` for each of the cohort's classes.

    The other columns are `patient`, `record`, `windows`, `in_training`, and `reason`, which says
    why a record was not scored. The scores are cached by shard, and another target reuses them.
    `outputs` is what `match_classes` returns.
    """
    bundle.require_unit(cohort.millivolts)
    starts, rows = range(0, len(cohort.signals), RECORDINGS_PER_SHARD), []
    for start in progress(starts, "shards to score", disable=len(starts) == 1):
        signals = cohort.signals[start : start + RECORDINGS_PER_SHARD]
        rows += read_json(cache(score_recordings)(bundle, signals) / FILE)
    scored = pd.DataFrame(rows).iloc[cohort.signal_numbers].reset_index(drop=True)
    probabilities = np.array(scored.pop("probabilities").tolist(), float)[:, outputs]
    by_class = pd.DataFrame(probabilities, columns=cohort.classes).add_prefix("p_")
    return pd.concat([cohort.table()[["patient", "record"]], by_class, scored], axis=1)


def score_recordings(folder: Path, bundle: Bundle, signals: Sequence[Record]) -> None:
    unscored = [None] * len(bundle.recipe.classes)
    rows = [
        {
            "probabilities": unscored if one.probabilities is None else one.probabilities.tolist(),
            "windows": len(one.windows),
            "in_training": one.in_training,
            "reason": one.cause,
        }
        for one in predict_records(bundle, progress(signals, "score", unit="record"))
    ]
    write_json(folder / FILE, rows)


def match_classes(recipe: Recipe, cohort: Cohort) -> list[int]:
    """Return, for each of the cohort's classes, the number of the model's output that scores it.

    Classes are matched by name. Failing that, one positive class is matched with the other.
    """
    ours, theirs = list(map(folded, cohort.classes)), list(map(folded, recipe.classes))
    if recipe.multilabel == cohort.multilabel:
        if set(ours) == set(theirs) or (cohort.multilabel and set(ours) <= set(theirs)):
            return [theirs.index(name) for name in ours]
        if recipe.is_binary and len(ours) == 2:
            return _match_positive_classes(recipe, cohort, ours, theirs)
    kind = "labels, of which a record may have several," if recipe.multilabel else "classes"
    raise HaarbeatError(
        f"the model's {kind} are {', '.join(recipe.classes)}, and the cohort's are "
        f"{', '.join(cohort.classes)}: label the cohort as the model's training data were labelled"
    )


def _match_positive_classes(
    recipe: Recipe, cohort: Cohort, ours: list[str], theirs: list[str]
) -> list[int]:
    if shared := set(ours) & set(theirs):  # then the two other classes go together as well
        name = shared.pop()
        outputs = [0, 1] if ours.index(name) == theirs.index(name) else [1, 0]
    elif _are_opposite(ours[1], theirs[1]):
        outputs = [1, 0]
    else:
        require_positive_class(cohort.classes, cohort.positive_given)
        try:
            require_positive_class(recipe.classes, recipe.trained_on.get("positive_given", False))
        except HaarbeatError as error:
            raise HaarbeatError(
                f"the model does not say which of {' and '.join(recipe.classes)} is its positive "
                "class: use those two names as the cohort's labels"
            ) from error
        outputs = [0, 1]
    if theirs[outputs[1]] != ours[1]:
        say(f"  the model's {recipe.classes[outputs[1]]!r} is tested against {cohort.classes[1]!r}")
    return outputs


def _are_opposite(first: str, second: str) -> bool:
    """Whether one class is the low values of a column and the other its high ones."""
    found = [re.match(r"(.+?) ?([<>])=? ?-?\d", name) for name in (first, second)]
    return bool(found[0] and found[1] and found[0][1] == found[1][1] and found[0][2] != found[1][2])


@content.register
def _(bundle: Bundle) -> Any:
    """Its files, and the code that its recipe names."""
    return bundle.digest, content(bundle.recipe.model), content(bundle.recipe.features)
