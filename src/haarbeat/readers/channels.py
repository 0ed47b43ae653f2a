"""Choose the channels to read."""

from collections.abc import Sequence

import numpy as np

from haarbeat.errors import HaarbeatError
from haarbeat.readers.labels import MILLIVOLTS, Role, fold, role, safe_name, split_unit
from haarbeat.readers.source import Channel, Source

SPIKE_BLOCK, SPIKE_BLOCKS = 1000, 30
SPIKY = 5  # kurtosis; noise has 3, and a smooth wave less


class NoEcgError(HaarbeatError):
    """The file is readable, but each of its channels is named as something other than ECG."""


def names_of(channels: Sequence[Channel]) -> list[str]:
    """Distinct names that are safe to show."""
    names = [safe_name(channel.label) for channel in channels]
    folded = [fold(name) for name in names]
    return [
        name if name and folded.count(fold(name)) == 1 else f"{name} channel{i + 1}".strip()
        for i, name in enumerate(names)
    ]


def to_millivolts(channel: Channel) -> float | None:
    return MILLIVOLTS.get(fold(channel.unit) or split_unit(channel.label)[1])


def choose(source: Source, leads: Sequence[int | str] | None) -> tuple[list[int], str]:
    """The positions of the ECG channels, or of `leads`, and the reason for the choice."""
    channels, names = source.channels, names_of(source.channels)
    if leads:
        rows = list(dict.fromkeys(_find(lead, channels, names) for lead in leads))
        if len({channels[row].fs for row in rows}) > 1:
            raise HaarbeatError("these leads differ in rate: give --lead for those of one rate")
        return rows, "as asked"

    roles = [role(channel.label, channel.unit) for channel in channels]
    if named := [row for row, found in enumerate(roles) if found is Role.ECG]:
        # One Recording has one rate, and is in millivolts throughout or not at all.
        def grade(row: int) -> tuple[float, bool]:
            return channels[row].fs or 0, to_millivolts(channels[row]) is not None

        best = max(map(grade, named))
        return [row for row in named if grade(row) == best], "named as ECG in the file"

    unknown = [row for row, found in enumerate(roles) if found is Role.UNKNOWN]
    if not unknown:
        raise NoEcgError(f"no channel is an ECG ({_listed(names)}): if one is, name it with --lead")
    lively = [row for row in unknown if not channels[row].idle] or unknown[:1]
    if len(lively) > 1:
        # Columns with names of their own may be separate recordings, or separate people.
        bare = not any(channels[row].label or channels[row].fs for row in lively)
        if bare and (spiky := _spiky(source, lively)):
            return spiky, "unnamed, but shaped like an ECG"
        raise HaarbeatError(
            "it is unclear which channel is the ECG: "
            f"choose from {_listed([names[row] for row in lively])} with --lead"
        )
    return lively, "the only channel that could be an ECG"


def _spiky(source: Source, rows: list[int]) -> list[int]:
    """The channels whose slope, in most blocks, is quiet but for spikes as a QRS makes."""
    samples = source.load(rows)
    blocks = min(samples.count // SPIKE_BLOCK, SPIKE_BLOCKS)
    if not blocks:
        return []
    signal = np.nan_to_num(samples.read(0, blocks * SPIKE_BLOCK)).reshape(len(rows), blocks, -1)
    slopes = signal[..., 3:] - signal[..., :-3]  # over three samples, to rise above the noise
    squares = (slopes - slopes.mean(-1, keepdims=True)) ** 2
    kurtosis = np.median((squares**2).mean(-1) / (squares.mean(-1) ** 2 + 1e-300), axis=-1)
    moving = (slopes != 0).mean((1, 2)) > 0.5  # markers and counters jump, but mostly stand still
    return [row for row, ok in zip(rows, moving & (kurtosis > SPIKY), strict=True) if ok]


def _find(lead: int | str, channels: Sequence[Channel], names: list[str]) -> int:
    def key(text: str) -> str:
        return "".join(filter(str.isalnum, fold(text)))

    wanted = key(str(lead))
    if isinstance(lead, str) and wanted:
        for spellings in (
            names,
            [channel.label for channel in channels],
            [split_unit(channel.label)[0] for channel in channels],
            [f"channel{i + 1}" for i in range(len(names))],
            ["" if name[-1].isdigit() and lead.isdigit() else name.split()[-1] for name in names],
        ):
            keys = [key(spelling) for spelling in spellings]
            if keys.count(wanted) == 1:
                return keys.index(wanted)
    if str(lead).isdecimal() and int(lead) < len(names):
        return int(lead)
    raise HaarbeatError(
        f"there is no single lead {lead!r}: give --lead one of {_listed(names)}, "
        f"or a position from 0 to {len(names) - 1}"
    )


def _listed(names: list[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
