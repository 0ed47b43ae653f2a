"""Move a file's bytes from a folder or a web server into a partial file."""

import re
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import requests

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress

BLOCK = 1 << 16
PATIENCE_S = 8  # for a first answer from any server
Span = tuple[int, int]  # first byte, and one past the last
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|html|head|body)", re.I)


class MissingFileError(HaarbeatError):
    """The source answered, and has no such file."""


class TransientError(Exception):
    """A failure that another try may cure."""


def public(url: str) -> str:
    """The address without a user name or password, fit for a message."""
    return re.sub(r"//[^/@]*@", "//", url)


def answering(bases: Sequence[str], path: str) -> list[str]:
    """The servers that answer at all. Threads bound the wait: name look-ups have no timeout."""
    alive = set()

    def knock(base: str) -> None:
        for _ in range(3):
            try:
                requests.get(f"{base}/{path}", timeout=PATIENCE_S, stream=True).close()
            except requests.RequestException:
                time.sleep(0.2)
            else:
                alive.add(base)
                return

    threads = [threading.Thread(target=knock, args=[base], daemon=True) for base in bases]
    deadline = time.monotonic() + PATIENCE_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    return [base for base in bases if base in alive]


def copy(file: Path, part: Path, span: Span | None) -> None:
    if not file.is_file():
        raise MissingFileError(f"{file} does not exist: complete the mirror, or use another")
    start, stop = span or (0, file.stat().st_size)
    part.write_bytes(b"")
    with file.open("rb") as source:
        source.seek(start)
        _append(iter(partial(source.read, BLOCK), b""), part, 0, stop - start)


def download(url: str, part: Path, span: Span | None, timeout_s: float) -> None:
    """Append to `part` what it still lacks."""
    part.touch()
    first = span[0] if span else 0
    start = first + part.stat().st_size
    if span and start >= span[1]:
        return
    headers = {"Accept-Encoding": "identity"}
    if span or start:
        headers["Range"] = f"bytes={start}-{span[1] - 1 if span else ''}"
    try:
        with requests.get(url, headers=headers, timeout=timeout_s, stream=True) as reply:
            if reply.status_code == 416 and "Range" in headers:
                return  # nothing there: the caller's checks judge the part
            _check_status(reply)
            skip, size = _extent(reply, start)
            _append(_blocks(reply), part, skip, span[1] - start if span else None)
    except requests.RequestException as error:
        raise TransientError(type(error).__name__) from error
    if first + part.stat().st_size < (min(size, span[1]) if span else size):
        raise TransientError("the server sent less than it holds")


def _check_status(reply: requests.Response) -> None:
    status = reply.status_code
    if status in (403, 404):  # S3 answers 403 for a key that it lacks
        raise MissingFileError(
            f"{public(reply.url)} answered {status}: complete the mirror, or use another"
        )
    if status not in (200, 206):
        raise TransientError(f"HTTP {status}")


def _extent(reply: requests.Response, start: int) -> tuple[int, int]:
    """How many of the reply's bytes lie before `start`, and the file's size, or 0 if untold."""
    if reply.status_code == 200:
        return start, 0
    stated = reply.headers.get("Content-Range", "")
    if not (found := re.fullmatch(rf"bytes {start}-\d+/(?:(\d{{1,18}})|\*)", stated.strip())):
        raise TransientError("the server sent another byte range")
    return 0, int(found[1] or 0)


def _blocks(reply: requests.Response) -> Iterator[bytes]:
    """The body, unless it is a portal's or a proxy's page, whatever type that claims."""
    blocks = reply.iter_content(BLOCK)
    opening = next(blocks, b"")
    if "html" in reply.headers.get("Content-Type", "") or _PAGE.match(opening):
        raise TransientError("a web page came, not the file")
    yield opening
    yield from blocks


def _append(blocks: Iterable[bytes], part: Path, skip: int, wanted: int | None) -> None:
    bar = progress(None, part.stem, total=wanted, unit="B", unit_scale=True)
    with part.open("ab") as file, bar:
        for block in blocks:
            kept = block[skip:][:wanted]
            skip = max(0, skip - len(block))
            file.write(kept)
            bar.update(len(kept))
            if wanted is not None and not (wanted := wanted - len(kept)):
                return
