"""Failures that a user can mend. The command prints them without a traceback."""


class HaarbeatError(Exception):
    """A problem whose message names the cause and the remedy."""


class OfflineError(HaarbeatError):
    """No source of recordings answered."""
