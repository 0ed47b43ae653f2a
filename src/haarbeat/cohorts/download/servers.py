"""The servers that hold the same files, in the order in which they are asked for each."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from haarbeat.cohorts.download import transport
from haarbeat.cohorts.download.transport import (
    CertificateError,
    MissingFileError,
    Span,
    TransientError,
    public,
)
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.progress import warn


class UnfinishedError(HaarbeatError):
    """A download stopped short. What came so far is kept for the next try."""


class UnconfirmedError(UnfinishedError):
    """A copy lacks a file, and the original cannot be asked for it."""


class Servers:
    def __init__(
        self, bases: Sequence[str], timeout_s: float, retries: int, backoff_s: float
    ) -> None:
        self.bases, self.timeout_s = bases, timeout_s
        self.pauses = [backoff_s * (2**attempt - 1) for attempt in range(retries + 1)]
        self.stop = threading.Event()  # ends the downloads of all threads
        self._answers: dict[str, bool] = {}
        self._untrusted: list[str] = []
        self._probing = threading.Lock()
        self._thread = threading.local()

    @property
    def in_use(self) -> Sequence[str]:
        """The servers that this thread asks."""
        return getattr(self._thread, "bases", self.bases)

    @contextmanager
    def only_after(self, base: str) -> Iterator[None]:
        """Within this block, this thread asks only the servers that come after `base`."""
        before = self.in_use
        self._thread.bases = before[before.index(base) + 1 :]
        try:
            yield
        finally:
            self._thread.bases = before

    def download(self, path: str, part: Path, span: Span | None) -> str:
        """Append to `part` what it lacks, and return the first server that could give it."""
        failures: dict[str, Exception] = {}
        for pause in self.pauses:
            if self.stop.wait(pause):
                break
            for base in self.in_use:
                if not self._is_answering(base, path):
                    continue
                try:
                    transport.download(f"{base}/{path}", part, span, self.timeout_s, self.stop)
                except (TransientError, MissingFileError) as error:
                    failures[public(base)] = error
                else:
                    for message in self._untrusted:
                        warn(message)
                    return base
            if all(isinstance(error, MissingFileError) for error in failures.values()):
                break
        if part.exists() and not part.stat().st_size:
            part.unlink()
        raise self._failure(path, failures)

    def _is_answering(self, base: str, path: str) -> bool:
        """A server is contacted only once those before it have failed."""
        if base not in self._answers:
            with self._probing:
                if base not in self._answers:
                    self._answers[base] = self._probe(base, path)
        return self._answers[base]

    def _probe(self, base: str, path: str) -> bool:
        try:
            return bool(transport.answering([base], path))
        except CertificateError as error:
            self._untrusted.append(str(error))
            return False

    def _failure(self, path: str, failures: dict[str, Exception]) -> Exception:
        if self.stop.is_set():
            return UnfinishedError(f"the download of {path} was stopped")
        if any(isinstance(error, TransientError) for error in failures.values()):
            tried = "; ".join(f"{base}: {error}" for base, error in failures.items())
            return UnfinishedError(
                f"could not download {path} ({tried}). Run the command again to resume, "
                "or set PHYSIONET_MIRROR to another source"
            )
        if self._untrusted:
            return CertificateError(self._untrusted[0])
        if (last := public(self.bases[-1])) in failures:
            return failures[last]
        if failures:  # the others hold copies, so only the last one knows that a file is absent
            return UnconfirmedError(
                f"{' and '.join(failures)} has no {path}, and {last} does not answer. Run the "
                "command again when it does, or set PHYSIONET_MIRROR to another source"
            )
        proxy = transport.proxy_for(self.bases[0])
        return OfflineError(
            f"no answer from {' or '.join(map(public, self.in_use))} for {path}"
            f"{f', through the proxy {public(proxy)}' if proxy else ''}. "
            "Connect to the network, or set PHYSIONET_MIRROR to a URL or a folder that holds "
            f"{'/'.join(path.split('/')[:2])}/"
        )
