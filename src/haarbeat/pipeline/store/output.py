"""How every command writes its result, without losing a user's file or mixing two results.

Beside each result is a hidden record, `.<kind>.haarbeat`, with the SHA-256 of each of its files.
A file is haarbeat's only while it matches that record. Any other file is the user's.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from glob import escape
from pathlib import Path

from filelock import FileLock, Timeout

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import file_digest, folder_digests, read_json, write_json
from haarbeat.core.progress import say
from haarbeat.pipeline.store.unrecorded import files_of_released_version
from haarbeat.pipeline.store.uses import record_uses

FORMAT = 1
# Runs may share a folder with their summaries. The last command to write one of these owns it.
SHARING_KINDS = ("run", "report", "contrasts")
SUMMARY = re.compile(r"report\.html|(comparison|contrasts|forest|feature_study)\.[\w.]+")
Digests = dict[str, str]  # the SHA-256 of each file, by its path within the folder


@dataclass(frozen=True)
class Output:
    """The place of one result, which a new result of the same kind replaces as a whole.

    Attributes:
        folder: The folder that holds the result. It may hold other files too.
        kind: The kind of result, such as `report`. A folder holds one result of each kind.
        names: Glob patterns for the files that may be written, for the check before the work.
        option: The option that chooses the folder, for messages.
        parts: Given the folder, the results in its subfolders that are removed with this one.

    Examples:
        >>> with Output(Path("answer"), "note", ["note.txt"]).writing() as draft:
        ...     _ = (draft / "note.txt").write_text("The next note replaces this one.")
    """

    folder: Path
    kind: str
    names: Sequence[str] = ()
    option: str = "--out"
    parts: Callable[[Path], Iterable["Output"]] = lambda folder: ()

    @classmethod
    def of_file(cls, file: Path, option: str) -> "Output":
        """Return the output for a single file. Write it as `draft / file.name`."""
        return cls(file.parent, file.name, [escape(file.name)], option)

    def check(self) -> None:
        """Raise HaarbeatError if the result cannot be written here. Call it before the work."""
        with self._locked():
            self._earlier_files(self._names_present())

    @contextmanager
    def writing(self, in_place: bool = False) -> Iterator[Path]:
        """Check, and yield an empty draft folder whose files then replace the earlier result.

        If the block raises, the earlier result stays. Another writer waits until the block ends.

        Args:
            in_place: Remove the earlier result at the start instead. This is for a sweep, whose
                runs write their own subfolders as they finish.
        """
        draft = Path(f"{self._record}.draft")
        with self._locked():
            earlier = self._earlier_files(self._names_present())
            if in_place:
                self._delete(earlier)
            shutil.rmtree(draft, ignore_errors=True)  # left by a writer that was killed
            draft.mkdir()
            try:
                yield draft
                self._publish(draft, in_place)
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def remove(self) -> None:
        """Delete the result's files, and the folder too if nothing else is in it."""
        with self._locked():
            self._delete(self._earlier_files([]))
        with suppress(OSError):
            self.folder.rmdir()

    def files(self) -> list[Path]:
        """Return the result's files, without any other file that is in the folder."""
        return [self.folder / name for name in self._recorded_files()]

    @property
    def _record(self) -> Path:
        return self.folder / f".{self.kind}.haarbeat"

    def _publish(self, draft: Path, in_place: bool) -> None:
        """Wherever this is killed, the record lists all of haarbeat's files in the folder."""
        files = folder_digests(draft)
        if in_place:
            self._refuse_taken(files, {})
        else:
            self._delete(self._earlier_files(files))
        for name in files:
            if other := self._other_owner(name):
                rest = {k: v for k, v in other._read_record().items() if k != name}
                (self.folder / name).unlink()
                other._write_record(rest)
        self._write_record(files)
        for name in _markers_last(files):
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(draft / name, self.folder / name)
        record_uses(self._record)

    def _delete(self, files: Digests) -> None:
        if files:
            self._write_record(files)
        for name in reversed(_markers_last(files)):
            (self.folder / name).unlink()
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # it is not empty
                    (self.folder / parent).rmdir()
        self._record.unlink(missing_ok=True)

    def _earlier_files(self, new_names: Iterable[str]) -> Digests:
        """Return the earlier result's files. Refuse if a user's file is in the way."""
        earlier = self._recorded_files()
        for name, recorded in earlier.items():
            if file_digest(self.folder / name) != recorded:
                raise self._refusal(name, "was changed after haarbeat wrote it")
        self._refuse_taken(new_names, earlier)
        return earlier

    def _refuse_taken(self, new_names: Iterable[str], earlier: Digests) -> None:
        for name in new_names:
            exists = os.path.lexists(self.folder / name)
            if exists and name not in earlier and not self._other_owner(name):
                raise self._refusal(name, "would be overwritten, and this command did not write it")
            for parent in Path(name).parents[:-1]:
                if os.path.lexists(self.folder / parent) and not (self.folder / parent).is_dir():
                    raise self._refusal(str(parent), "is not a folder")

    def _other_owner(self, name: str) -> "Output | None":
        """Return the other result that wrote this summary, if the file is unchanged since."""
        file = self.folder / name
        if self.kind in SHARING_KINDS and SUMMARY.fullmatch(name) and file.is_file():
            for other in (Output(self.folder, kind) for kind in SHARING_KINDS if kind != self.kind):
                if other._read_record().get(name) == file_digest(file):
                    return other
        return None

    def _refusal(self, name: str, cause: str) -> HaarbeatError:
        remedy = f"Move it, or choose another {self.option}" if self.option else "Move it"
        return HaarbeatError(f"{self.folder / name} {cause}. {remedy}")

    def _names_present(self) -> list[str]:
        """The paths that match `names`, and those without a wildcard whether they exist or not."""
        found = (path for name in self.names for path in sorted(self.folder.glob(name)))
        plain = [name for name in self.names if escape(name) == name]
        return [path.relative_to(self.folder).as_posix() for path in found] + plain

    def _recorded_files(self) -> Digests:
        """The files of this result and of its parts that still exist, as they were written."""
        files = self._read_record()
        for part in self.parts(self.folder):
            inner = part._recorded_files()
            if part._record.is_file():
                inner[part._record.name] = file_digest(part._record)
            prefix = part.folder.relative_to(self.folder).as_posix()
            files |= {f"{prefix}/{name}": sha256 for name, sha256 in inner.items()}
        return {
            name: sha256
            for name, sha256 in files.items()
            if _is_inside(name) and (self.folder / name).is_file()
        }

    def _read_record(self) -> Digests:
        if not self._record.exists():
            return files_of_released_version(self.folder, self.kind)
        try:
            record = read_json(self._record)
            if record["format_version"] > FORMAT:
                raise self._refusal(self._record.name, "is from a later version of haarbeat")
            return dict(record["files"])
        except (ValueError, KeyError, TypeError) as error:
            raise self._refusal(self._record.name, "is damaged") from error

    def _write_record(self, files: Digests) -> None:
        write_json(self._record, {"format_version": FORMAT, "files": files})

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Lock the output. No lock file is left behind, and no new folder that is still empty."""
        missing = [path for path in (self.folder, *self.folder.parents) if not path.is_dir()]
        if taken := [path for path in missing if os.path.lexists(path) and not path.is_dir()]:
            raise HaarbeatError(f"{taken[0]} is not a folder. Choose another {self.option}")
        file = Path(f"{self._record}.lock")
        lock = _acquire(file)
        try:
            yield
        finally:
            with suppress(OSError):
                file.unlink()
                for folder in missing:
                    folder.rmdir()
            lock.release()


def _acquire(file: Path) -> FileLock:
    """Its holder deletes a lock file, so the lock counts only if the file is still the same."""
    lock = FileLock(file)
    while True:
        with suppress(FileNotFoundError):
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("a") as opened:
                try:
                    lock.acquire(timeout=5)
                except Timeout:
                    say(f"Waiting for another command that is writing to {file.parent}")
                    lock.acquire()
                if os.path.samestat(os.fstat(opened.fileno()), file.stat()):
                    return lock
        lock.release()


def _markers_last(names: Iterable[str]) -> list[str]:
    """Readers find a result by a file such as run.json, which must not come before the rest."""
    return sorted(names, key=lambda name: (name.endswith(".json"), name))


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
