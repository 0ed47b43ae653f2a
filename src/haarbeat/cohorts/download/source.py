"""PhysioNet, or a mirror of it, with a verified local copy of whatever was asked for."""

import errno
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from haarbeat.cohorts.download import transport
from haarbeat.cohorts.download.transport import MissingFileError, Span, TransientError
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.files import digest, file_digest, read_json, write_json
from haarbeat.core.progress import warn
from haarbeat.core.settings import Settings

PHYSIONET = ("https://physionet.org/files", "https://physionet-open.s3.amazonaws.com")


class UnfinishedError(HaarbeatError):
    """A download stopped short. What came so far is kept for the next try."""


class Download(Settings):
    timeout_s: PositiveFloat
    retries: NonNegativeInt
    backoff_s: NonNegativeFloat


class Source:
    """Paths read `<slug>/<version>/<file>`, both at the source and under `store`."""

    def __init__(self, store: Path, settings: Download) -> None:
        self.store, self.settings = store, settings
        mirror = os.environ.get("PHYSIONET_MIRROR", "").strip()
        if mirror.startswith("file://"):
            mirror = url2pathname(urlsplit(mirror).path)
        remote = not mirror or mirror.startswith(("http://", "https://"))
        self.folder = None if remote else Path(mirror).expanduser().resolve()
        self.bases = (mirror.rstrip("/"),) if mirror else PHYSIONET
        self._alive: list[str] | None = None
        if self.folder and not self.folder.is_dir():
            raise HaarbeatError(
                f"PHYSIONET_MIRROR={mirror} is neither a folder nor an http(s) URL: "
                "correct it, or unset it to use PhysioNet"
            )

    def listing(self, path: str) -> list[str]:
        """The lines of a RECORDS file: as they are now or, failing that, as they last were."""

        def check(file: Path) -> None:
            _names(path, file)

        try:
            self.get(path, check=check, refresh=True)
        except HaarbeatError as error:
            if isinstance(error, MissingFileError) or not (self.store / path).is_file():
                raise
            cause = "no source answers" if isinstance(error, OfflineError) else error
            warn(f"the saved copy of {path} is used, as {cause}")
        return _names(path, self.store / path)

    def get(
        self,
        path: str,
        span: Span | None = None,
        check: Callable[[Path], None] | None = None,
        refresh: bool = False,
        partial: bool = False,
    ) -> Path:
        """A local copy of the file or of a span of it, kept only if `check` lets it pass.

        A `partial` span may come short. Another source may hold more, so it counts for this one.
        """
        target = self._target(path, span, partial)
        part, receipt = Path(f"{target}.part"), Path(f"{target}.json")
        stamp = self._stamp(path) or (digest(self.bases) if partial else None)
        with self.needing_space():
            target.parent.mkdir(parents=True, exist_ok=True)
        with self.needing_space(), FileLock(f"{target}.lock"):
            if not refresh and _is_current(target, receipt, stamp):
                return target
            if refresh:
                part.unlink(missing_ok=True)
            self._transfer(path, part, span)
            with _discarded_if_bad(part):
                _check_length(path, part, None if partial else span)
                if check:
                    check(part)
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
        name = _inside(path)
        if span:
            name = name.with_stem(f"{name.stem}-{span[0]}-{'upto-' * partial}{span[1]}")
        return self.store / name

    def _stamp(self, path: str) -> str | None:
        """A PhysioNet version never changes, but a folder may, and is cheap to look at."""
        if not self.folder:
            return None
        file = self.folder / path
        return f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" if file.is_file() else "-"

    def _transfer(self, path: str, part: Path, span: Span | None) -> None:
        if self.folder:
            return transport.copy(self.folder / path, part, span)
        bases, failures = self._reachable(path), {}
        for attempt in range(self.settings.retries + 1):
            time.sleep(self.settings.backoff_s * (2**attempt - 1))
            for base in bases:
                try:
                    return transport.download(f"{base}/{path}", part, span, self.settings.timeout_s)
                except (TransientError, MissingFileError) as error:
                    failures[transport.public(base)] = error
            if all(isinstance(error, MissingFileError) for error in failures.values()):
                break
        if not part.stat().st_size:
            part.unlink()
        if all(isinstance(error, MissingFileError) for error in failures.values()):
            raise next(iter(failures.values()))
        tried = "; ".join(f"{base}: {error}" for base, error in failures.items())
        raise UnfinishedError(
            f"could not download {path} ({tried}). Run the command again to resume, "
            "or set PHYSIONET_MIRROR to another source"
        )

    def _reachable(self, path: str) -> list[str]:
        if self._alive is None:
            self._alive = transport.answering(self.bases, path)
        if not self._alive:
            raise OfflineError(
                f"no answer from {' or '.join(map(transport.public, self.bases))} for {path}. "
                "Connect to the network, or set PHYSIONET_MIRROR to a URL or a folder that holds "
                f"{'/'.join(path.split('/')[:2])}/"
            )
        return self._alive


def _inside(path: str) -> PurePosixPath:
    name = PurePosixPath(path)
    if name.is_absolute() or ".." in name.parts or "\\" in path or ":" in path:
        raise HaarbeatError(f"the source lists {path}, outside its folder: use another mirror")
    return name


def _names(path: str, file: Path) -> list[str]:
    """The names in a listing, which has one a line."""
    lines = file.read_text("utf-8-sig", errors="replace").splitlines()
    names = [name for line in lines if (name := line.strip())]
    if not names or not all(
        name.isprintable() and re.fullmatch(r'[^ <>"\ufffd]{1,255}', name) for name in names
    ):
        raise HaarbeatError(f"{path} is no list of records at the source: use another mirror")
    for name in names:
        _inside(name)
    return names


@contextmanager
def _discarded_if_bad(part: Path) -> Iterator[None]:
    """A check may need a download of its own, whose failure says nothing against `part`."""
    try:
        yield
    except (UnfinishedError, OfflineError, OSError):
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
