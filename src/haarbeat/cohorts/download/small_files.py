"""Fast reads and writes of small files, of which a database may have tens of thousands.

Names are strings here, since pathlib costs as much as such a file's bytes do.
"""

import os
import threading
from pathlib import Path

LIMIT = 1 << 20  # bytes
_READING = os.O_RDONLY | getattr(os, "O_BINARY", 0)


def read(name: str) -> bytes | None:
    """Return the file's bytes, or None if it is large or cannot be read."""
    try:
        descriptor = os.open(name, _READING)
        try:
            size = os.fstat(descriptor).st_size
            return os.read(descriptor, size) if size <= LIMIT else None
        finally:
            os.close(descriptor)
    except OSError:
        return None


def write(name: str, data: bytes) -> None:
    """Write the file atomically, even if another process is writing it too."""
    draft = f"{name}.{os.getpid()}-{threading.get_ident()}"
    try:
        with open(draft, "wb") as file:  # noqa: PTH123
            file.write(data)
        os.replace(draft, name)  # noqa: PTH105
    except FileNotFoundError:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, data)
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
