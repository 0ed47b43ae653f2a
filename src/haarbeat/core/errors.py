"""Failures that a user can fix. The command prints them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HaarbeatError(Exception):
    """A problem whose message names the cause and the remedy.

    Examples:
        >>> try:
        ...     haarbeat.predict(np.zeros(2500))
        ... except haarbeat.HaarbeatError as error:
        ...     print(error)
        an array has no rate: give fs
    """


class OfflineError(HaarbeatError):
    """No source of recordings answered."""


class ChoiceError(HaarbeatError):
    """The protocol has no validation patients, so no setting can be chosen."""


class ExtraError(HaarbeatError):
    """An extra is not installed."""


@contextmanager
def needs(extra: str) -> Iterator[None]:
    """Turn a failed import inside the block into advice to install this extra."""
    try:
        yield
    except ImportError as error:
        raise ExtraError(f"{error.name} is not installed: {install(extra)}") from error


def untrusted(bundle: object, names: Iterable[str]) -> HaarbeatError:
    return HaarbeatError(
        f"{bundle} would run foreign code ({', '.join(names)}). If you trust whoever made it, "
        "add --trust-code (in Python, trust_code=True)"
    )


def install(extra: str) -> str:
    return f"pip install 'path/to/haarbeat[{extra}]'"
