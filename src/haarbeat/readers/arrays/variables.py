"""Find the recording among a file's variables, with the rate, names and unit stated near it."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from math import prod
from typing import Any

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.arrays.npy import array_source, rows_of
from haarbeat.readers.channels import listed
from haarbeat.readers.contents import Channel, Source, several_recordings
from haarbeat.readers.headings import (
    PERSON_WORDS,
    SECONDS,
    UNITS,
    Role,
    fold,
    interval_rank,
    lead_of,
    owner_of,
    plain_name,
    rates_among,
    role,
    safe_name,
)
from haarbeat.readers.limits import MAX_CHANNELS, MIN_FS, at_most

Key = tuple[str, ...]  # the structs or groups that lead to a variable, and its own name
Get = Callable[[], Array]

_NAMES = (
    r"(?:(?:leads?|channels?|chan|ch|sig|signal|column)[ _]?)?(?:names?|labels?|order)"
    r"|leads?|channels?|columns|sensors?|desc\w*|titles?|signals?|(?:signal|channel)[ _]?types?"
)
_UNITS = r"(?:(?:ecg|signal|physical)[ _]?)?(?:units?|dim\w*)"
_SCALES = r"(?:adc[ _]?)?(?:gain|scale|scaling)(?:[ _]?factor)?"
_GENERIC = r"\d+|data|val(?:ue)?s?|sig(?:nal)?s?|samples|raw|wave(?:form)?s?|leads|x|y|instance_\d+"
_PERIODS = r"isi|dt|(?:sampl\w+[ _]?)?(?:interval|period)"
_SHORT = 64  # an array with fewer values is metadata, not a signal


@dataclass(frozen=True)
class _Variables:
    arrays: Mapping[Key, Get]
    texts: Mapping[Key, list[str]]
    occupied: set[Key]  # the signals, and the groups that hold any

    def near(self, signal: Key, pattern: str, among: Iterable[Key]) -> list[list[Key]]:
        """Return the matching variables that belong to no other signal, the closest first."""
        found: dict[int, list[Key]] = {}
        for key in among:
            shared = next(n for n in range(len(key) - 1, -1, -1) if key[:n] == signal[:n])
            foreign = shared < len(key) - 1 and key[: shared + 1] in self.occupied
            if not foreign and re.fullmatch(pattern, key[-1], re.I):
                found.setdefault(shared, []).append(key)
        return [found[shared] for shared in sorted(found, reverse=True)]

    def words(self, signal: Key, pattern: str) -> list[list[str]]:
        """Return lists of strings, the closest to `signal` first. A string may hold a list."""
        lists = []
        for key in chain(*self.near(signal, pattern, self.texts)):
            lists.append(words := self.texts[key])
            if len(words) == 1:
                lists.append(re.split(r" *[,;|] *", words[0]))
                spaced = words[0].split()  # unless it is a sentence
                if all(role(word) is not Role.UNKNOWN or fold(word) in UNITS for word in spaced):
                    lists.append(spaced)
        return lists

    def rates(self, signal: Key) -> list[float]:
        """Return the sampling rates that are stated closest to `signal`."""
        values: dict[Key, list[Any]] = dict(self.texts)
        values |= {k: list(get().flat) for k, get in self.arrays.items() if k not in self.occupied}
        for keys in self.near(signal, ".*", values):
            fields = {key[-1]: values[key] for key in keys}
            if rates := rates_among(fields) or _rates_of_periods(fields):
                return rates
        return []

    def channels(self, signal: Key, count: int) -> list[Channel]:
        # pandas keeps the names of the columns in block0_values in block0_items.
        block = re.fullmatch(r"(block\d+)_values", signal[-1])
        lists = self.words(signal, f"{block[1]}_items" if block else _NAMES)
        if count > 1:  # one word for each channel names them, whatever the list is called
            lists += [self.texts[key] for key in chain(*self.near(signal, ".*", self.texts))]
        lists = [w for w in lists if len(w) == count and (count > 1 or _is_name(w[0]))]
        # A name that says nothing of a signal may be the patient's.
        known = [words for words in lists if any(role(w) is not Role.UNKNOWN for w in words)]
        label, own = _label(signal), role(signal[-1])
        if known and (count > 1 or own is Role.UNKNOWN or role(known[0][0]) is own):
            labels = known[0]
        else:
            labels = [label if count == 1 or role(label) is not Role.UNKNOWN else ""] * count
        units = next((w for w in self.words(signal, _UNITS) if len(w) in (1, count)), [""])
        scales = chain(*self.near(signal, _SCALES, self.arrays))
        if any((self.arrays[key]() != 1).any() for key in scales):
            units = [""]  # whether to multiply or to divide by it is not stated
        return [Channel(name, units[i % len(units)]) for i, name in enumerate(labels)]


def variable_source(arrays: Mapping[Key, Get], texts: Mapping[Key, list[str]]) -> Source:
    """Return the longest array, preferring one named as ECG, and the others of its length."""
    shapes = {key: get().shape for key, get in arrays.items()}
    lengths = {key: max(shape) for key, shape in shapes.items() if prod(shape) > 1}
    if not lengths:
        raise HaarbeatError(
            "the file holds no numeric array: save the ECG as a matrix, not as a table or object"
        )

    long = [key for key in lengths if lengths[key] >= min(_SHORT, max(lengths.values()))]
    occupied = {key[:n] for key in long for n in range(1, len(key) + 1)}
    variables = _Variables(arrays, _with_struct_lists(texts), occupied)

    def grade(key: Key) -> tuple[bool, bool, int]:
        # Among very many arrays, looking up each one's name would take too long.
        is_looked_up = len(long) <= _SHORT and lengths[key] == prod(shapes[key])
        label = variables.channels(key, 1)[0].label if is_looked_up else _label(key)
        is_other = role(label) is Role.OTHER and not interval_rank(label)
        return role(label) is Role.ECG, not is_other, lengths[key]

    main = max(long, key=grade)
    signals = [key for key in long if lengths[key] == lengths[main]]
    at_most(len(signals), MAX_CHANNELS, "channels")
    channels = {key: variables.channels(key, len(rows_of(arrays[key]()))) for key in signals}
    _refuse_several(main, long, channels)
    for key in chain(
        *variables.near(main, rf"(?:{PERSON_WORDS})s?[ _]?(?:ids?)?", [*texts, *arrays])
    ):
        if key not in long and len(people := set(texts.get(key) or arrays[key]().flat)) > 1:
            raise several_recordings(f"the file names {len(people)} people")

    source = array_source(
        [channel for key in signals for channel in channels[key]],
        lambda: [row for key in signals for row in rows_of(arrays[key]())],
        variables.rates(main),
    )
    others = [safe_name(_label(key)) or "unnamed" for key in long if key not in signals]
    note = f"{len(others)} array(s) of another length were not read: {listed(others, 12)}."
    return replace(source, notes=(*source.notes, note)) if others else source


def _rates_of_periods(fields: Mapping[str, list[Any]]) -> list[float]:
    """Return the rate that a sampling period gives, as BIOPAC's `isi` or Spike2's `interval`."""
    rates = []
    for name, values in fields.items():
        if re.fullmatch(_PERIODS, name, re.I) and len(values) == 1 and values[0]:
            unit = fold(str(fields.get(f"{name}_units", ["s"])[0]))
            if unit in SECONDS and not isinstance(values[0], str):
                rates.append(float(f"{1 / (values[0] * SECONDS[unit]):.6g}"))
    return [rate for rate in rates if rate >= MIN_FS]  # otherwise the unit is not seconds


def _with_struct_lists(texts: Mapping[Key, list[str]]) -> dict[Key, list[str]]:
    """Add a list for each field of an array of structs, such as `chanlocs(i).labels`."""
    lists: dict[Key, list[str]] = {}
    for key, words in texts.items():
        if len(key) > 2 and key[-2].isdecimal() and len(words) == 1:
            lists.setdefault((*key[:-2], key[-1]), []).extend(words)
    return {**lists, **texts}


def _is_name(text: str) -> bool:
    """Tell whether a text names a signal, as opposed to a sentence that mentions one."""
    return len(text.split()) < 3 or role(text) is Role.ECG


def _label(key: Key) -> str:
    """Return the variable's name, or that of its group if its own is as vague as `data`."""
    if not re.fullmatch(_GENERIC, key[-1], re.I):
        return key[-1]
    telling = (name for name in reversed(key) if role(name) is not Role.UNKNOWN)
    return next(telling, "" if key[-1].isdecimal() else key[-1])


def _refuse_several(main: Key, long: list[Key], channels: Mapping[Key, list[Channel]]) -> None:
    """Raise an error if other arrays are recordings like `main`, and not leads of the same one."""

    def labels(key: Key) -> list[str]:
        return [c.label for c in channels[key]] if key in channels else [_label(key)]

    def stem(key: Key) -> str:
        return re.sub(r" ?\d+$| [a-z]$", "", plain_name(key[-1]))

    def is_twin(key: Key) -> bool:
        if key[-1] == main[-1] or key[-1].startswith("instance_"):
            # Arrays of one name in several groups are leads only if they have names of their own.
            return labels(key) in (labels(main), [_label(main)])
        if stem(key) != stem(main) or (lead_of(labels(key)[0]) and len(labels(key)) == 1):
            return False
        # ecg1 and ecg2 are leads only if each is one channel, and both have the same length.
        return key not in channels or len(channels[key]) > 1

    owners = {owner_of(" ".join(key)) for key in long} - {""}
    if (count := max(sum(map(is_twin, long)), len(owners))) > 1:
        raise several_recordings(f"the file holds {count} recordings")
