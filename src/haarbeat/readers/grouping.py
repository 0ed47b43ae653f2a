"""Refuse a table that holds several people, recordings or leads one below another."""

import re
from collections.abc import Callable

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers import headings
from haarbeat.readers.contents import Channel, several_recordings
from haarbeat.readers.headings import Role, lead_of, role, says

MIN_RECORDING_ROWS = 100  # a value that lasts for fewer rows numbers a packet or an event
MAX_KINDS = 16

_ID = r"(?:id|name|no|nr|num|number|code|key)"
_PERSON = re.compile(rf"(?:\w+ )?(?:{headings.PERSON_WORDS}) ?{_ID}?|[pse]id|mrn|usubjid")
_RECORDING = re.compile(rf"(?:{headings.RECORDING_WORDS}) ?{_ID}?|ecg ?id|id|name")
_CHANNEL = re.compile(
    rf"(?:lead|channel|chan|ch|kanal|ableitung|variable) ?{_ID}?|(?:signal|sensor) ?(?:{_ID}|type)"
)
# These describe moments within one recording.
_ANNOTATION = (
    r"label|annot\w*|events?|markers?|comments?|notes?|status|state|quality|flags?|type|class"
    r"|symbol|rhythm|stage|phase|condition|activity|posture|position|task|off\w*|contact|valid"
    r"|sleep|section|abschnitt|step|zone"
)


def is_grouping(channel: Channel, head: Array) -> bool:
    """Tell whether a column says whose or which rows these are, and is no signal."""
    if channel.words is not None:
        return True
    name, steps = headings.plain_name(channel.label), np.diff(head)
    if name == "id" and np.mean(steps == 1) > 0.8:
        return False  # it counts the rows
    is_steady = len(np.unique(head)) <= MAX_KINDS or np.mean(steps != 0) < 0.02
    return is_steady and any(kind.fullmatch(name) for kind in (_PERSON, _RECORDING, _CHANNEL))


def refuse_groups(channel: Channel, position: int, read: Callable[[], Array], timed: bool) -> None:
    """Raise an error if the column divides the table. `read` gives a number for each cell."""
    name, words = headings.plain_name(channel.label), channel.words or ()
    is_person, is_recording = _PERSON.fullmatch(name), _RECORDING.fullmatch(name)
    # The stages of an exercise test are numbered like leads.
    names_signals = any(map(_names_signal, words)) and not says(name, "stage|phase|class")
    is_channel = _CHANNEL.fullmatch(name) or names_signals
    is_flag = any(re.fullmatch(r"true|false|on|off|yes|no|ok|n", word, re.I) for word in words)
    is_known = is_person or is_recording or is_channel
    if not is_known and (is_flag or says(name, _ANNOTATION)):
        return
    cells = read()
    values = cells[np.isfinite(cells)]
    kinds, runs = len(np.unique(values)), 1 + np.count_nonzero(np.diff(values))
    if kinds < 2:
        return
    # An unknown heading may be a person's name, so it is not shown.
    known = re.sub(rf"^\w+ (?=(?:{headings.PERSON_WORDS}))", "", name)
    is_shown = is_person or is_recording or _CHANNEL.fullmatch(name)
    column = f"the column {known}" if is_shown else f"column {position + 1}"
    if is_person and len(cells) >= 2 * kinds:
        raise several_recordings(f"{column} names {kinds:,} people")
    is_full = len(values) > 0.9 * len(cells)
    if is_full and kinds <= 4 * MAX_KINDS and (is_channel or (runs == len(values) >= 4 * kinds)):
        raise HaarbeatError(
            f"{column} shows that the rows take turns between {kinds} channels: "
            "give each its own column"
        )
    if len(cells) >= MIN_RECORDING_ROWS * kinds:
        if is_recording and not (timed and says(name, "trial")):
            raise several_recordings(f"{column} names {kinds:,} recordings or people")
        # With times, a second recording shows itself by a restart or a long pause.
        if is_full and runs == kinds and not timed:
            raise HaarbeatError(
                f"{column} divides the rows into {kinds:,} blocks, which may be recordings: "
                "save each in a file of its own, or head the column with 'label' if they are one"
            )


def _names_signal(word: str) -> bool:
    is_ecg = role(word) is Role.ECG and says(word, "ecg|ekg")
    return bool(lead_of(word) or is_ecg or headings.plain_name(word) in ("rr", "ibi"))
