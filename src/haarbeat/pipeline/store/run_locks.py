"""Tell whether an MLflow run's process is alive, by a lock that is released when it dies."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from haarbeat.core.files import write_text


class RunLocks:
    def __init__(self, store: Path) -> None:
        self.folder = store / "owners"
        self.folder.mkdir(parents=True, exist_ok=True)
        # A server also holds the runs of other workspaces, whose locks are elsewhere.
        file = self.folder / "prefix"
        with FileLock(f"{file}.lock"):
            if not file.exists():
                write_text(file, uuid4().hex[:12])
            self.prefix = file.read_text()

    @contextmanager
    def new(self) -> Iterator[str]:
        owner = self.prefix + uuid4().hex[:12]
        try:
            with FileLock(self.folder / owner):
                yield owner
        finally:
            self._remove(owner)

    def is_gone(self, owner: str) -> bool:
        if not owner.isalnum():  # it comes from a server, and names a file
            return False
        try:
            with FileLock(self.folder / owner, timeout=0):
                pass
        except Timeout:
            return False
        self._remove(owner)
        return True

    def _remove(self, owner: str) -> None:
        """Windows cannot delete the file while any process holds or tests the lock."""
        with suppress(OSError):
            (self.folder / owner).unlink()
