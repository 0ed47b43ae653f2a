"""The preparations that conf/preprocess can name. A preset without a `kind` is for ECG."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from haarbeat.core.errors import HaarbeatError
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.segments import Segments
from haarbeat.preprocess.windows import Preprocess


def _choose(values: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    return (Segments if "kind" in values else Preprocess).model_validate(values)


AnyPreparation = Annotated[SerializeAsAny[Preparation], BeforeValidator(_choose)]


def of_ecg(preparation: Preparation, what: str) -> Preprocess:
    """Return the preparation if it cuts windows of ECG, and refuse it for `what` otherwise."""
    if not isinstance(preparation, Preprocess):
        raise HaarbeatError(
            f"{what} needs windows of ECG, and preprocess={preparation.name} gives beat "
            "intervals: use a model of ECG"
        )
    return preparation
