"""Find the recording among a file's variables, with the rate, names and unit stated near it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from math import prod

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.arrays.npy import array_source, rows_of
from haarbeat.readers.columns import RATE_KEY, rates_in
from haarbeat.readers.headings import Role, role
from haarbeat.readers.limits import MAX_CHANNELS, at_most
from haarbeat.readers.source import Channel, Source

Key = tuple[str, ...]  # the structs or groups that lead to a variable, and its own name
Get = Callable[[], Array]

_NAMES = (
    r"(?:(?:leads?|channels?|chan|ch|sig|signal|column)[ _]?)?(?:names?|labels?|order)"
    r"|leads?|channels?|columns|sensor"
)
_UNITS = r"(?:(?:ecg|signal|physical)[ _]?)?units?"
_SCALES = r"(?:adc[ _]?)?(?:gain|scale|scaling)(?:[ _]?factor)?"
_GENERIC = r"\d+|data|val(?:ue)?s?|sig(?:nal)?s?|samples|raw|wave(?:form)?s?|leads|x|y"
_SHORT = 64  # values; an array of fewer describes a signal, and is none


@dataclass(frozen=True)
class _Variables:
    arrays: Mapping[Key, Get]
    texts: Mapping[Key, list[str]]
    occupied: set[Key]  # the signals, and the groups that hold any

    def near(self, signal: Key, pattern: str, among: Iterable[Key]) -> list[list[Key]]:
        """The variables of such a name that are no other signal's, from the closest outwards."""
        found: dict[int, list[Key]] = {}
        for key in among:
            shared = next(n for n in range(len(key) - 1, -1, -1) if key[:n] == signal[:n])
            foreign = shared < len(key) - 1 and key[: shared + 1] in self.occupied
            if not foreign and re.fullmatch(pattern, key[-1], re.I):
                found.setdefault(shared, []).append(key)
        return [found[shared] for shared in sorted(found, reverse=True)]

    def words(self, signal: Key, pattern: str) -> list[list[str]]:
        """Lists of strings, from the closest to `signal`. One string may be a list in itself."""
        lists = []
        for key in chain(*self.near(signal, pattern, self.texts)):
            lists.append(words := self.texts[key])
            if len(words) == 1:
                lists += [re.split(r" *[,;|] *", words[0]), words[0].split()]
        return lists

    def channels(self, signal: Key, count: int) -> list[Channel]:
        # pandas keeps the names of the columns in block0_values in block0_items.
        block = re.fullmatch(r"(block\d+)_values", signal[-1])
        lists = self.words(signal, f"{block[1]}_items" if block else _NAMES)
        lists = [words for words in lists if len(words) == count]
        # A name that says nothing of a signal may be the patient's.
        known = [words for words in lists if any(role(w) is not Role.UNKNOWN for w in words)]
        label, own = _label(signal), role(signal[-1])
        if known and (count > 1 or own is Role.UNKNOWN or role(known[0][0]) is own):
            labels = known[0]
        else:
            labels = [label if count == 1 or role(label) is not Role.UNKNOWN else ""] * count
        units = next((w for w in self.words(signal, _UNITS) if len(w) in (1, count)), [""])
        if self.near(signal, _SCALES, self.arrays):
            units = [""]  # whether to multiply or to divide by it is not stated
        return [Channel(name, units[i % len(units)]) for i, name in enumerate(labels)]


def variable_source(arrays: Mapping[Key, Get], texts: Mapping[Key, list[str]]) -> Source:
    """The longest array, preferring one named as ECG, and the others of its length."""
    shapes = {key: get().shape for key, get in arrays.items()}
    lengths = {key: max(shape) for key, shape in shapes.items() if prod(shape) > 1}
    if not lengths:
        raise HaarbeatError(
            "the file holds no numeric array: save the ECG as a matrix, not as a table or object"
        )

    def promise(key: Key) -> tuple[bool, bool, int]:
        return lengths[key] >= _SHORT, role(_label(key)) is Role.ECG, lengths[key]

    main = max(lengths, key=promise)
    signals = [key for key in lengths if lengths[key] == lengths[main]]
    at_most(len(signals), MAX_CHANNELS, "channels")
    long = [key for key in lengths if lengths[key] >= min(_SHORT, lengths[main])]
    occupied = {key[:n] for key in long for n in range(1, len(key) + 1)}
    variables = _Variables(arrays, texts, occupied)
    channels = {key: variables.channels(key, len(rows_of(arrays[key]()))) for key in signals}
    # A cell may hold a lead, but cells that each hold several are recordings.
    in_cells = main[-1].isdecimal() and len(channels[main]) > 1
    namesakes = [key for key in long if key[-1] == main[-1] or (in_cells and key[-1].isdecimal())]
    _refuse_several(main, namesakes, channels)

    found = variables.near(main, RATE_KEY, [key for key in arrays if key not in long])
    rates = [float(value) for key in chain(*found[:1]) for value in arrays[key]().flat]
    stated = ["".join(words) for words in variables.words(main, RATE_KEY)[:1]]
    source = array_source(
        [channel for key in signals for channel in channels[key]],
        lambda: [row for key in signals for row in rows_of(arrays[key]())],
        rates or rates_in(stated),
    )
    possible = {Role.ECG, role(_label(main))}
    others = sum(role(_label(key)) in possible for key in long if key not in signals)
    note = f"{others} array(s) of another length, which may be ECG too, were left out."
    return replace(source, notes=(note,)) if others else source


def _label(key: Key) -> str:
    """The variable's name or, where that is one such as `data`, that of a group that says more."""
    if not re.fullmatch(_GENERIC, key[-1], re.I):
        return key[-1]
    telling = (name for name in reversed(key) if role(name) is not Role.UNKNOWN)
    return next(telling, "" if key[-1].isdecimal() else key[-1])


def _refuse_several(main: Key, namesakes: list[Key], channels: Mapping[Key, list[Channel]]) -> None:
    """Arrays of one name in several groups are leads only if they have names of their own."""

    def labels(key: Key) -> list[str]:
        return [c.label for c in channels[key]] if key in channels else [_label(key)]

    twins = sum(labels(key) in (labels(main), [_label(main)]) for key in namesakes)
    if twins > 1:
        raise HaarbeatError(f"the file holds {twins} recordings: save each in a file of its own")
