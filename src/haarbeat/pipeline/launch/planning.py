"""The jobs of a local sweep, as Hydra composed them. They are cached, since composing is slow."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from haarbeat.core.files import read_json, write_text
from haarbeat.pipeline.store.keys import key
from haarbeat.pipeline.store.workspace import Workspace

Plan = dict[str, Any]  # a job's `number`, `overrides` and the `values` of its settings
# With a resolver or a search path, the settings depend on more than conf/ and the arguments.
# A password is never stored.
UNREPEATABLE = re.compile(r"\$\{[^}]*:|searchpath|^--config|^-c[pnd]|://[^/\s]*@")


class StoredPlan:
    """The jobs that the code in `planner` made from this conf/ and these arguments."""

    def __init__(self, workspace: Workspace, arguments: Sequence[str], planner: Any) -> None:
        conf = workspace.conf
        files = {*conf.rglob("*.yaml"), *conf.glob("*/*.yaml")}  # rglob enters no linked folder
        texts = {file.relative_to(conf).as_posix(): file.read_text("latin-1") for file in files}
        self.repeatable = not any(map(UNREPEATABLE.search, [*texts.values(), *arguments]))
        self.folder, self.inputs = workspace.cache / "plans", (planner, texts, list(arguments))

    def read(self) -> list[Plan]:
        """Return the jobs, or an empty list if this sweep has not been composed before."""
        with suppress(OSError, ValueError):
            return read_json(self._file)
        return []

    def write(self, jobs: list[Plan]) -> None:
        # JSON would turn a key that is a number into text.
        if self.repeatable and json.loads(text := json.dumps(jobs, default=str)) == jobs:
            write_text(self._file, text)

    @property
    def _file(self) -> Path:
        return self.folder / f"{key(*self.inputs)}.json"
