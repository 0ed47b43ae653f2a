"""The base of every group of settings. Values live in conf/; these classes only check them."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

Share = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def explain(error: ValidationError) -> str:
    """One line for each wrong setting, under the key that a user would type."""
    reasons: dict[tuple[str, str], list[str]] = {}
    for problem in error.errors():
        # Pydantic adds the names of union members to a location; those are no keys.
        keys = [key for key in problem["loc"] if isinstance(key, str) and _is_key(key)]
        value = problem["input"]
        typed = "" if isinstance(value, dict) else f"={value}"
        reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        reasons.setdefault((".".join(keys), typed), []).append(reason)
    return "\n".join(f"{key}{typed}: {', or '.join(why)}" for (key, typed), why in reasons.items())


def shown(overrides: Sequence[str]) -> str:
    """Less what may hold a private path or a password."""
    private = "run_dir=", "tracking.uri=", "hydra.sweeper.storage="
    return " ".join(override for override in overrides if not override.startswith(private))


def _is_key(name: str) -> bool:
    return name.isidentifier() and name.islower() and name not in ("int", "float", "str")
