"""PhysioNet, or a mirror of it, with a verified local copy of whatever was asked for."""

import errno
import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from haarbeat.cohorts.download import small_files, transport
from haarbeat.cohorts.download.servers import Servers, UnconfirmedError, UnfinishedError
from haarbeat.cohorts.download.transport import CertificateError, MissingFileError, Span
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.files import digest, file_digest, read_json, write_json
from haarbeat.core.progress import progress, warn
from haarbeat.core.settings import Settings

PHYSIONET = ("https://physionet-open.s3.amazonaws.com", "https://physionet.org/files")
Check = Callable[[Path], None]  # it raises HaarbeatError if the file is bad
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Download(Settings):
    timeout_s: PositiveFloat
    retries: NonNegativeInt
    backoff_s: NonNegativeFloat


class Downloader:
    """Paths read `<slug>/<version>/<file>`, both at the source and under `store`."""

    def __init__(self, store: Path, settings: Download) -> None:
        self.store = store
        mirror = os.environ.get("PHYSIONET_MIRROR", "").strip()
        if mirror.startswith("file://"):
            mirror = url2pathname(urlsplit(mirror).path)
        remote = not mirror or mirror.startswith(("http://", "https://"))
        self.folder = None if remote else Path(mirror).expanduser().resolve()
        bases = (mirror.rstrip("/"),) if mirror else PHYSIONET
        self._servers = Servers(bases, settings.timeout_s, settings.retries, settings.backoff_s)
        self._identity = digest(sorted(bases, reverse=True))  # as saved receipts have it
        self._downloads = 0
        if self.folder and not self.folder.is_dir():
            raise HaarbeatError(
                f"PHYSIONET_MIRROR={mirror} is neither a folder nor an http(s) URL: "
                "correct it, or unset it to use PhysioNet"
            )

    def each(
        self, work: Callable[[Item], Outcome], items: Sequence[Item], title: str
    ) -> list[Outcome]:
        """Return `work(item)` for each item, in threads once one has needed a download."""
        outcomes: list[Outcome] = []
        before = self._downloads
        with progress(None, title, total=len(items), unit="record") as bar:
            # Threads would only slow the work on local files.
            while len(outcomes) < len(items) and self._downloads == before:
                outcomes.append(work(items[len(outcomes)]))
                bar.update(1)
            with self._threads() as threads:
                for outcome in threads.map(work, items[len(outcomes) :]):
                    outcomes.append(outcome)
                    bar.update(1)
        return outcomes

    @contextmanager
    def _threads(self) -> Iterator[ThreadPoolExecutor]:
        """Yield threads that stop after a failure or Ctrl+C, and leave their files to resume."""
        threads = ThreadPoolExecutor(transport.CONNECTIONS)
        try:
            yield threads
        finally:
            self._servers.stop.set()
            threads.shutdown(cancel_futures=True)
            self._servers.stop.clear()

    def listing(self, path: str) -> list[str]:
        """Return the lines of a RECORDS file, which is read once from each source."""

        def check(file: Path) -> None:
            _names(path, file)

        try:
            self.get(path, check=check, per_source=True)
        except HaarbeatError as error:
            if isinstance(error, MissingFileError) or not (self.store / path).is_file():
                raise
            cause = "no source answers" if isinstance(error, OfflineError) else error
            warn(f"the saved copy of {path} is used, as {cause}")
        return _names(path, self.store / path)

    def has_small(self, path: str, sha256: str) -> bool:
        """Whether the store has a small file with that digest, or has now taken it from a folder.

        The digest stands in for a receipt and a lock, which cost more than a small file does.
        """
        target = f"{self.store}/{_inside(path)}"
        if _has_digest(small_files.read(target), sha256):
            return True
        data = small_files.read(f"{self.folder}/{path}") if self.folder else None
        if data is None or not _has_digest(data, sha256):
            return False
        with self.needing_space():
            small_files.write(target, data)
        return True

    def get(
        self,
        path: str,
        span: Span | None = None,
        check: Check | None = None,
        refresh: bool = False,
        partial: bool = False,
        per_source: bool = False,
    ) -> Path:
        """Return a local copy of the file, or of a span of it, which `check` has accepted.

        A `partial` span may be shorter than asked. Another source may hold more, so such a copy
        is valid only for this source. So is one that is fetched `per_source`.
        """
        target = self._target(path, span, partial)
        part, receipt = Path(f"{target}.part"), Path(f"{target}.json")
        stamp = self._stamp(path) or (self._identity if partial or per_source else None)
        checks = [lambda file: _check_length(path, file, None if partial else span), check]
        with self.needing_space():
            target.parent.mkdir(parents=True, exist_ok=True)
        with self.needing_space(), FileLock(f"{target}.lock"):
            if not refresh and _is_current(target, receipt, stamp):
                return target
            if refresh:
                part.unlink(missing_ok=True)
            self._transfer_checked(path, part, span, checks)
            # The receipt comes first, so that a stop between the two loses no finished file.
            write_json(receipt, {"sha256": file_digest(part), "stamp": stamp})
            part.replace(target)
        return target

    @contextmanager
    def needing_space(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise UnfinishedError(
                f"the disk of {self.store} is full: free some space, and run the command again "
                "to resume"
            ) from error

    def _target(self, path: str, span: Span | None, partial: bool) -> Path:
        target = self.store / _inside(path)
        if not span:
            return target
        return target.with_stem(f"{target.stem}-{span[0]}-{'upto-' if partial else ''}{span[1]}")

    def _stamp(self, path: str) -> str | None:
        """A PhysioNet version never changes, but a folder may, and is cheap to look at."""
        if not self.folder:
            return None
        file = self.folder / path
        return f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" if file.is_file() else "-"

    def _transfer_checked(
        self, path: str, part: Path, span: Span | None, checks: Sequence[Check | None]
    ) -> None:
        """A file that fails a check is discarded, and the next server is asked for it."""
        server = self._transfer(path, part, span)
        try:
            with _discarded_if_bad(part):
                for check in filter(None, checks):
                    check(part)
        except HaarbeatError as error:
            if part.exists() or server in (None, self._servers.bases[-1]):
                raise
            try:
                with self._servers.only_after(str(server)):
                    self._transfer_checked(path, part, span, checks)
            except (OfflineError, MissingFileError) as second:
                raise HaarbeatError(f"{error}. No other server gave the file: {second}") from error

    def _transfer(self, path: str, part: Path, span: Span | None) -> str | None:
        """Return the server that gave the file, or None if it came from a folder."""
        if self.folder:
            transport.copy(self.folder / path, part, span)
            return None
        # Noting what the servers lack lets an incomplete cohort work offline too.
        absent = part.with_suffix(".absent")
        self._downloads += 1
        try:
            server = self._servers.download(path, part, span)
        except MissingFileError:
            absent.touch()
            raise
        except (OfflineError, UnconfirmedError):
            if absent.exists():
                raise MissingFileError(
                    f"{path} was absent when a source last answered: connect, or use another"
                ) from None
            raise
        absent.unlink(missing_ok=True)
        return server


def _inside(path: str) -> str:
    if path.startswith("/") or ".." in path.split("/") or "\\" in path or ":" in path:
        raise HaarbeatError(f"the source lists {path}, outside its folder: use another mirror")
    return path


def _has_digest(data: bytes | None, sha256: str) -> bool:
    return data is not None and hashlib.sha256(data).hexdigest() == sha256


def _names(path: str, file: Path) -> list[str]:
    """Return the names in a listing, which has one name per line."""
    lines = file.read_text("utf-8-sig", errors="replace").splitlines()
    names = [name for line in lines if (name := line.strip())]
    if not names or not all(
        name.isprintable() and re.fullmatch(r'[^ <>"\ufffd]{1,255}', name) for name in names
    ):
        raise HaarbeatError(f"{path} is not a list of records at the source: use another mirror")
    for name in names:
        _inside(name)
    return names


@contextmanager
def _discarded_if_bad(part: Path) -> Iterator[None]:
    """A check may need a download of its own, whose failure says nothing against `part`."""
    try:
        yield
    except (UnfinishedError, OfflineError, CertificateError, OSError):
        raise
    except Exception:
        part.unlink()
        raise


def _is_current(target: Path, receipt: Path, stamp: str | None) -> bool:
    try:
        saved = read_json(receipt)
        return stamp in (None, saved["stamp"]) and saved["sha256"] == file_digest(target)
    except (OSError, ValueError, KeyError):
        return False


def _check_length(path: str, part: Path, span: Span | None) -> None:
    if span and (size := part.stat().st_size) != span[1] - span[0]:
        raise HaarbeatError(
            f"{path} is short at the source: {size:,} of {span[1] - span[0]:,} bytes came. "
            "Lower cohort.minutes, set cohort.partial=true, or use a source with the whole record"
        )
