"""Move a file's bytes from a folder or a web server into a partial file."""

import os
import re
import ssl
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from queue import Empty, SimpleQueue

import requests
from requests.adapters import HTTPAdapter

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.progress import progress

BLOCK = 1 << 16
LARGE = 1 << 22  # bytes, from which a file has a progress bar of its own
PATIENCE_S = 8  # how long to wait for a server's first answer
CONNECTIONS = 12  # to one server at a time
FEWER_CONNECTIONS = {"https://physionet.org/": 4, "https://www.physionet.org/": 4}
Span = tuple[int, int]  # first byte, and one past the last
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|html|head|body)", re.I)


class MissingFileError(HaarbeatError):
    """The source answered, and has no such file."""


class CertificateError(HaarbeatError):
    """A server answered, but its certificate is not trusted."""


class TransientError(Exception):
    """A failure that may not recur on another attempt."""


def public(url: str) -> str:
    """Return the address without its user name and password, for use in a message."""
    return re.sub(r"(^|//)[^/]*@", r"\1", url)


def proxy_for(url: str) -> str | None:
    return requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url))


def answering(bases: Sequence[str], path: str) -> list[str]:
    """Return the servers that answer. An untrusted certificate raises CertificateError."""
    return [base for base in bases if _answers(base, path)]


def _answers(base: str, path: str) -> bool:
    """A thread bounds the wait, since name look-ups have no timeout."""
    outcome, session = SimpleQueue[bool | CertificateError](), _session(os.getpid())

    def probe() -> bool | CertificateError:
        for _ in range(3):
            try:
                session.head(f"{base}/{path}", timeout=PATIENCE_S)
                return True
            except OSError as error:
                if flaw := _certificate_flaw(error):
                    return CertificateError(
                        f"the certificate of {public(base)} is not trusted ({flaw}). If your "
                        "network or mirror has an authority of its own, set REQUESTS_CA_BUNDLE "
                        "to the PEM file with its certificate"
                    )
                time.sleep(0.2)
        return False

    threading.Thread(target=lambda: outcome.put(probe()), daemon=True).start()
    try:
        answer = outcome.get(timeout=PATIENCE_S)
    except Empty:
        return False
    if isinstance(answer, CertificateError):
        raise answer
    return answer


def _certificate_flaw(error: BaseException | None) -> str:
    """The libraries wrap the cause several times over."""
    if error is None:
        return ""
    if isinstance(error, ssl.SSLCertVerificationError):
        return error.verify_message
    if isinstance(error, ssl.SSLError) and error.library in ("X509", "PEM"):
        return "REQUESTS_CA_BUNDLE names a file without a certificate"
    if type(error) is OSError and "CA certificate bundle" in str(error):
        return "REQUESTS_CA_BUNDLE names no file"
    return _certificate_flaw(error.__cause__ or error.__context__)


@cache
def _session(process: int) -> requests.Session:
    """It keeps its connections, so a forked process needs its own. A thread waits for one."""
    session = requests.Session()
    limits = dict.fromkeys(("http://", "https://"), CONNECTIONS) | FEWER_CONNECTIONS
    for prefix, limit in limits.items():
        session.mount(prefix, HTTPAdapter(pool_maxsize=limit, pool_block=True))
    return session


def copy(file: Path, part: Path, span: Span | None) -> None:
    if not file.is_file():
        raise MissingFileError(f"{file} does not exist: complete the mirror, or use another")
    start, stop = span or (0, file.stat().st_size)
    part.write_bytes(b"")
    with file.open("rb") as source:
        source.seek(start)
        _append(iter(partial(source.read, BLOCK), b""), part, 0, stop - start, stop - start)


def download(
    url: str, part: Path, span: Span | None, timeout_s: float, stop: threading.Event | None = None
) -> None:
    """Append to `part` what it still lacks, unless another thread sets `stop`."""
    part.touch()
    first = span[0] if span else 0
    start = first + part.stat().st_size
    if span and start >= span[1]:
        return
    headers = {"Accept-Encoding": "identity"}
    if span or start:
        headers["Range"] = f"bytes={start}-{span[1] - 1 if span else ''}"
    try:
        session = _session(os.getpid())
        with session.get(url, headers=headers, timeout=timeout_s, stream=True) as reply:
            if not reply.ok:
                _drain(reply)
            if reply.status_code == 416 and "Range" in headers:
                return  # nothing there: the caller's checks judge the part
            _check_status(reply)
            skip, size = _extent(reply, start)
            wanted = span[1] - start if span else None
            _append(_blocks(reply, stop), part, skip, wanted, wanted or _length(reply))
    except requests.RequestException as error:
        raise TransientError(_certificate_flaw(error) or type(error).__name__) from error
    if first + part.stat().st_size < (min(size, span[1]) if span else size):
        raise TransientError("the server sent less than it holds")


def _length(reply: requests.Response) -> int:
    """Return the length of the body, or 0 if the server does not state it."""
    stated = reply.headers.get("Content-Length", "")
    return int(stated) if re.fullmatch(r"[0-9]{1,18}", stated) else 0


def _drain(reply: requests.Response) -> None:
    """A connection serves again only once its last reply has been read to the end."""
    blocks = reply.iter_content(BLOCK)
    for _ in range(16):
        next(blocks, None)


def _check_status(reply: requests.Response) -> None:
    status = reply.status_code
    if status in (403, 404):  # S3 answers 403 for a key that it lacks
        raise MissingFileError(
            f"{public(reply.url)} answered {status}: complete the mirror, or use another"
        )
    if status not in (200, 206):
        raise TransientError(f"HTTP {status}")


def _extent(reply: requests.Response, start: int) -> tuple[int, int]:
    """Return how many bytes of the reply lie before `start`, and the file's size (0 if unknown)."""
    if reply.status_code == 200:
        return start, 0
    stated = reply.headers.get("Content-Range", "")
    if not (found := re.fullmatch(rf"bytes {start}-\d+/(?:(\d{{1,18}})|\*)", stated.strip())):
        raise TransientError("the server sent another byte range")
    return 0, int(found[1] or 0)


def _blocks(reply: requests.Response, stop: threading.Event | None) -> Iterator[bytes]:
    """Yield the body, unless it is a web page, such as the login page of a proxy."""
    blocks = reply.iter_content(BLOCK)
    opening = next(blocks, b"")
    if "html" in reply.headers.get("Content-Type", "") or _PAGE.match(opening):
        raise TransientError("a web page came, not the file")
    yield opening
    for block in blocks:
        yield block
        if stop and stop.is_set():
            raise TransientError("stopped")


def _append(blocks: Iterable[bytes], part: Path, skip: int, wanted: int | None, size: int) -> None:
    """`size` is for the bar, and 0 if unknown."""
    options = {"unit": "B", "unit_scale": True, "disable": 0 < size < LARGE}
    bar = progress(None, part.stem, total=size or None, **options)
    with part.open("ab") as file, bar:
        for block in blocks:
            kept = block[skip:][:wanted]
            skip = max(0, skip - len(block))
            file.write(kept)
            bar.update(len(kept))
            if wanted is not None and not (wanted := wanted - len(kept)):
                return
