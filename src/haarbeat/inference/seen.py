"""Which recordings a model learned from. A bundle keeps this in seen.safetensors.

It holds fingerprints, from which no ECG can be rebuilt, and no patient's id.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from safetensors import safe_open
from safetensors.numpy import save

from haarbeat.cohorts.fingerprints import LEAD_BYTES, SIZE, find_known, fingerprint
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json
from haarbeat.core.recording import Array, Recording
from haarbeat.models.spec import Model
from haarbeat.shipped import ENCODER, SHIPPED, STARTING_POINTS

FILE = "seen.safetensors"
FORMAT = 1
MAX_STARTS = 4  # each costs a fingerprint in every prediction
RECIPE = "bundle.json"
ROLES = ("training", "pretraining", "validation")
Folds = dict[str, dict[str, list[int]]]


@dataclass(frozen=True)
class Seen:
    """The recordings of a model's `training`, `validation` and `pretraining`.

    Attributes:
        fingerprints: For each of those roles, one row per recording, of its first lead.
        folds: For each database with published folds, the folds that had each role.
        starts_s: Where the cohort's excerpts began within their original recordings, if not at 0.
        start: The shipped model that training started from. Its list is not stored again.
    """

    fingerprints: Mapping[str, Array] = field(default_factory=dict)
    folds: Folds = field(default_factory=dict)
    start: str | None = None
    starts_s: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        fingerprints: Array,
        training: Array,
        validation: Array,
        folds: Sequence[tuple[str, int]] = (),
        start: Path | None = None,
        starts_s: Iterable[float] = (),
    ) -> "Seen":
        """Describe one fit.

        Args:
            fingerprints: Those of the cohort, one per record.
            training: The numbers of the records that trained. Repeats do no harm.
            validation: The numbers of those that chose the epoch or the calibration.
            folds: Each record's source and published fold, which is 0 if it has none.
            start: The bundle that held the starting weights.
            starts_s: Each record's `start_s`.
        """
        rows = {"training": np.unique(training), "validation": np.unique(validation)}
        known = {
            role: fingerprints[numbers.astype(int), :LEAD_BYTES] for role, numbers in rows.items()
        }
        published: Folds = {}
        for role, numbers in rows.items():
            for source, fold in sorted({folds[n] for n in numbers} if len(folds) else ()):
                if fold:
                    published.setdefault(source, {}).setdefault(role, []).append(int(fold))
        seen = cls(known, published, starts_s=tuple(sorted(set(starts_s) - {0})[:MAX_STARTS]))
        if start and start.resolve().parent == SHIPPED.resolve():
            return replace(seen, start=start.name)
        return seen.after(cls.load(start)) if start else seen

    @classmethod
    def load(cls, folder: Path) -> "Seen":
        """Read a bundle's list, with its pretraining. An older bundle has none of its own."""
        if not (folder / FILE).is_file():
            return cls._before_lists(folder)
        with safe_open(folder / FILE, "numpy") as file:
            facts = json.loads(file.metadata()["seen"])
            if facts["format_version"] > FORMAT:
                raise HaarbeatError(f"{folder} was saved by a later haarbeat: upgrade to open it")
            roles = file.keys()
            known = {role: file.get_tensor(role) for role in roles}
        seen = cls(known, facts["folds"], starts_s=tuple(facts.get("starts_s", ())))
        return seen.after(shipped_seen(facts["start"])) if facts["start"] else seen

    @classmethod
    def _before_lists(cls, folder: Path) -> "Seen":
        """Release 0.2 pretrained every encoder on the same folds of PTB-XL as the shipped one."""
        if not (folder / RECIPE).is_file() or folder.resolve() == ENCODER.resolve():
            return cls()
        recipe = read_json(folder / RECIPE)
        if recipe["model"]["_target_"].endswith("encoder.Encoder"):
            return shipped_seen(ENCODER.name)
        if recipe["trained_on"].get("pretrained_on"):
            return cls().after(shipped_seen(ENCODER.name))
        return cls()

    def save(self, folder: Path) -> None:
        facts: dict[str, Any] = {"format_version": FORMAT, "folds": self.folds, "start": self.start}
        facts["starts_s"] = self.starts_s
        arrays = {role: np.ascontiguousarray(rows) for role, rows in self.fingerprints.items()}
        (folder / FILE).write_bytes(save(arrays, {"seen": json.dumps(facts)}))

    def roles(self, fingerprints: Array) -> Array:
        """Return the role that each of these recordings had, or "" if the model never saw it."""
        roles = np.full(len(fingerprints), "", object)
        for role in reversed(ROLES):
            if len(known := self.fingerprints.get(role, ())):
                roles[find_known(fingerprints, np.asarray(known)) >= 0] = role
        return roles

    def role_of(self, recording: Recording) -> str:
        """Return the role of one recording, of which the model may have seen only an excerpt."""
        starts = [round(s * recording.fs) for s in (0, *self.starts_s) if s < recording.seconds]
        joined = b"".join(fingerprint(recording.excerpt(a, recording.n_samples)) for a in starts)
        return next(filter(None, self.roles(np.frombuffer(joined, np.uint8).reshape(-1, SIZE))), "")

    def folds_of(self, source: str, roles: Sequence[str] = ROLES) -> list[int]:
        """Return the published folds of a database that had any of these roles."""
        known = self.folds.get(source, {})
        return sorted({fold for role in roles for fold in known.get(role, [])})

    def after(self, earlier: "Seen") -> Self:
        """Add the model that gave the starting weights. What trained it is pretraining here."""
        fingerprints = dict(self.fingerprints)
        folds = {source: dict(roles) for source, roles in self.folds.items()}
        for role in ROLES:
            here = "validation" if role == "validation" else "pretraining"
            if parts := [
                p for p in (fingerprints.get(here), earlier.fingerprints.get(role)) if p is not None
            ]:
                fingerprints[here] = np.concatenate(parts)
            for source, roles in earlier.folds.items():
                if role in roles:
                    own = folds.setdefault(source, {})
                    own[here] = sorted({*own.get(here, []), *roles[role]})
        return replace(self, fingerprints=fingerprints, folds=folds)


@cache
def shipped_seen(name: str) -> Seen:
    """Return what a shipped model saw, if others can start from it."""
    return Seen.load(SHIPPED / name) if name in STARTING_POINTS else Seen()


def starting_bundle(model: Model) -> Path | None:
    """Return the bundle that holds a model's starting weights, if they come from one."""
    if model.abilities.frozen_encoder:
        return model.encoder
    folder = Path(model.weights).parent if model.weights else None
    return folder if folder and (folder / RECIPE).is_file() else None


def pretraining_sources(model: Model) -> list[str]:
    """Return the databases that a model's starting weights learned from."""
    if not (folder := starting_bundle(model)):
        return []
    facts = read_json(folder / RECIPE)["trained_on"]
    keys = "pretrained_on", "sources", "noise_sources"
    return list(dict.fromkeys(source for key in keys for source in facts.get(key, [])))
