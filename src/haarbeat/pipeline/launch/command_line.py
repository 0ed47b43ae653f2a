"""From the arguments of `haarbeat run` to the command line that Hydra gets."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.config.composing import compose_with_new_keys, quote_path, quoted, reading
from haarbeat.pipeline.config.precedence import PartialKeys, restoring
from haarbeat.pipeline.store.workspace import Workspace

MULTIRUN = {"-m", "--multirun"}
SHOW = ("-c", "--cfg")


@dataclass
class CommandLine:
    flags: list[str]
    overrides: list[str]
    fixed: DictConfig | None = None  # the settings, without the overrides that are swept
    swept: list[str] = field(default_factory=list)  # the keys of those overrides
    partial_keys: PartialKeys = field(default_factory=PartialKeys)

    @classmethod
    def read(cls, workspace: Workspace, arguments: Sequence[str]) -> "CommandLine":
        """Sort the arguments, and add those that a sweep needs. Hydra will name any mistake."""
        # Hydra's own two folder settings are taken as other names for run_dir.
        for key in ("hydra.run.dir=", "hydra.sweep.dir="):
            arguments = [argument.replace(key, "run_dir=", 1) for argument in arguments]
        overrides = [a for a in arguments if not a.startswith("-") and ("=" in a or a[:1] == "~")]
        line = cls([a for a in arguments if a not in overrides], list(map(quote_path, overrides)))
        with suppress(HaarbeatError), reading(workspace):
            line._look_ahead()
        return line

    @property
    def only_shows(self) -> bool:
        return any(flag.startswith((*SHOW, "-i", "--info")) for flag in self.flags)

    @property
    def launcher(self) -> str:
        return self.fixed.hydra.launcher._target_ if self.fixed else ""

    @property
    def uses_submitit(self) -> bool:
        return "submitit" in self.launcher

    @property
    def searches(self) -> bool:
        return bool(self.fixed and "optuna" in self.fixed.hydra.sweeper._target_)

    @property
    def sweeps(self) -> bool:
        configured = bool(self.fixed and self.fixed.hydra.mode == RunMode.MULTIRUN)
        return configured or self.uses_submitit or not MULTIRUN.isdisjoint(self.flags)

    def argv(self, jobs: Path, logs: Path, more: Sequence[str] = ()) -> list[str]:
        """Return `sys.argv` for Hydra, which wants the overrides in one unbroken row."""
        flags, own = list(self.flags), [f"hydra.sweep.dir={quoted(jobs)}"]
        if self.uses_submitit:
            own.append(f"hydra.launcher.submitit_folder={quoted(logs)}")
            flags += [] if self.only_shows or MULTIRUN & set(flags) else ["-m"]
        return ["haarbeat run", *flags, *own, *self.overrides, *more]

    def _look_ahead(self) -> None:
        parsed = OverridesParser.create().parse_overrides(self.overrides)
        self.swept = [one.key_or_group for one in parsed if one.is_sweep_override()]
        groups = {key for key in self.swept if "." not in key}
        # A key such as model.dropout may exist only in the presets that are swept.
        fixed = [
            text
            for text, one in zip(self.overrides, parsed, strict=True)
            if not one.is_sweep_override() and one.key_or_group.split(".")[0] not in groups
        ]
        self.fixed, added = compose_with_new_keys(fixed, return_hydra_config=True)
        renamed = dict(zip(fixed, added, strict=True))
        self.overrides = [renamed.get(override, override) for override in self.overrides]
        if self.only_shows:  # show what a job would get
            self.overrides[:0] = restoring(self.fixed, added)
        elif self.sweeps:
            self.partial_keys = PartialKeys.among(parsed)
            self.overrides = list(map(self.partial_keys.for_hydra, self.overrides))
            typed = any(one.key_or_group == "hydra/launcher" for one in parsed)
            if not typed and self.launcher.endswith(".BasicLauncher"):
                self.overrides.append("hydra/launcher=pool")
