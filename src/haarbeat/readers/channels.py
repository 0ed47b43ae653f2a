"""Choose the channels to read."""

import re
from collections.abc import Sequence

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import TWELVE, Match, find, standard_name, usual_order
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Channel, Source
from haarbeat.readers.headings import (
    MILLIVOLTS,
    Role,
    fold,
    lead_of,
    owner_of,
    plain_name,
    role,
    safe_name,
    split_unit,
    unit_of,
)

SPIKE_BLOCK, SPIKE_BLOCKS = 1000, 30
SPIKY = 5  # kurtosis; noise has 3, and a smooth wave less
SMOOTH = 1 / 8  # of the sharpest lead's share of variance in its slope
MAX_LEADS = 18
LEAD_SETS = (8, 12, 15, 18)  # the numbers of leads that a resting ECG has


class NoEcgError(HaarbeatError):
    """The file is readable, but each of its channels is named as something other than ECG."""


def names_of(channels: Sequence[Channel]) -> list[str]:
    """Return distinct names that are safe to show, standard ones where possible."""
    safe = [safe_name(channel.label) for channel in channels]
    leads = [
        lead or standard_name(name) for lead, name in zip(_leads_of(channels), safe, strict=True)
    ]
    # Of II and ECG II in one file, each keeps its own spelling.
    names = [
        lead if lead and (leads.count(lead) == 1 or not name) else name
        for lead, name in zip(leads, safe, strict=True)
    ]
    folded = [fold(name) for name in names]
    return [
        name if name and folded.count(fold(name)) == 1 else f"{name} channel{i + 1}".strip()
        for i, name in enumerate(names)
    ]


def _leads_of(channels: Sequence[Channel]) -> list[str | None]:
    resting = sum(lead_of(channel.label) is not None for channel in channels) >= 6
    leads = [lead_of(channel.label, resting or channel.is_ecg) for channel in channels]
    # C1 to C6 and L1 to L3 are also EEG electrodes and plain numbering, so they count as a set.
    names = [plain_name(channel.label).replace(" ", "") for channel in channels]
    for letter, meanings, enough in (("c", TWELVE[6:], 5), ("l", TWELVE[:3], 2)):
        spellings = {f"{letter}{i}": lead for i, lead in enumerate(meanings, 1)}
        found = {name for name in names if re.fullmatch(rf"{letter}\d+", name)}
        if found <= set(spellings) and (resting or len(found) >= enough):
            leads = [lead or spellings.get(name) for lead, name in zip(leads, names, strict=True)]
    return leads


def unused_note(source: Source, rows: Sequence[int]) -> tuple[str, ...]:
    """Name the channels that were not read, if there are any."""
    unused = [name for row, name in enumerate(names_of(source.channels)) if row not in rows]
    return (f"Not used: {listed(unused)}.",) if unused else ()


def to_millivolts(channel: Channel) -> float | None:
    return MILLIVOLTS.get(unit_of(channel.label, channel.unit))


def choose(source: Source, leads: Sequence[int | str] | None) -> tuple[list[Match], str]:
    """Choose `leads`, or else the ECG channels in their usual order, and give the reason."""
    channels, names = source.channels, names_of(source.channels)
    if not channels:
        raise HaarbeatError("the file has times or counters but no signal: export the ECG too")
    if not leads:
        rows, reason = _ecg_rows(source, names)
        if len(rows) > 1 and len({owner_of(channels[row].label) for row in rows} - {""}) > 1:
            raise HaarbeatError(
                "the channels are named for several people or recordings: "
                f"choose from {listed([names[row] for row in rows])} with --lead"
            )
        rows.sort(key=lambda row: usual_order(names[row]))
        return [Match(names[row], {row: 1}) for row in rows], reason
    found = [_find(lead, channels, names) for lead in leads]
    if len({channels[row].fs for match in found for row in match.weights}) > 1:
        raise HaarbeatError("these leads differ in rate: give --lead for those of one rate")
    return list({match.name: match for match in found}.values()), "as asked"


def _ecg_rows(source: Source, names: list[str]) -> tuple[list[int], str]:
    channels = source.channels
    roles = [role(channel.label, channel.unit) for channel in channels]
    for row, lead in enumerate(_leads_of(channels)):
        if (channels[row].is_ecg or lead) and roles[row] is Role.UNKNOWN:
            roles[row] = Role.ECG
    if named := [row for row, found in enumerate(roles) if found is Role.ECG]:
        # One Recording has one rate, and is in millivolts throughout or not at all.
        def grade(row: int) -> tuple[float, bool]:
            return channels[row].fs or 0, to_millivolts(channels[row]) is not None

        best = max(map(grade, named))
        return [row for row in named if grade(row) == best], "named as ECG in the file"

    unknown = [row for row, found in enumerate(roles) if found is Role.UNKNOWN]
    if not unknown:
        raise NoEcgError(f"no channel is an ECG ({listed(names)}): if one is, name it with --lead")
    varying = [row for row in unknown if not channels[row].idle] or unknown[:1]
    if len(varying) > 1:
        # Columns with names of their own may be separate recordings, or separate people.
        bare = not any(channels[row].label or channels[row].fs for row in varying)
        spiky, smooth = _shapes(source, varying) if bare else ([], [])
        if 0 < len(spiky) <= MAX_LEADS:
            # A lead with a small QRS, or a flat one, keeps its place among the others.
            is_set = len(unknown) in LEAD_SETS and 4 * len(smooth) <= len(varying)
            if is_set and 3 * len(spiky) >= len(varying):
                spiky = unknown
            elif len(varying) <= MAX_LEADS and len(spiky) >= max(3, 2 * len(varying) / 3):
                spiky = [row for row in varying if row not in smooth]
            return spiky, "unnamed, but shaped like an ECG"
        raise HaarbeatError(
            "it is unclear which channel is the ECG: "
            f"choose from {listed([names[row] for row in varying])} with --lead"
        )
    return varying, "the only channel that could be an ECG"


def _shapes(source: Source, rows: list[int]) -> tuple[list[int], list[int]]:
    """Return the channels with spikes like a QRS, and those that are far smoother than these.

    A pressure or a pulse wave may rise steeply too, but it does not come back at once.
    """
    samples = source.load(rows)
    signal = samples.read(0, min(samples.count, SPIKE_BLOCK * SPIKE_BLOCKS))
    # Leads that were recorded in turn are each judged on their own part.
    kurtosis, sharpness = np.array([_slope_measures(x[np.isfinite(x)]) for x in signal]).T
    is_spiky = kurtosis > SPIKY
    is_smooth = sharpness < SMOOTH * sharpness[is_spiky].max(initial=0)
    return np.compress(is_spiky & ~is_smooth, rows).tolist(), np.compress(is_smooth, rows).tolist()


def _slope_measures(values: Array) -> tuple[float, float]:
    """Return the kurtosis of the slope and its share of the variance, in the median block."""
    if len(values) < SPIKE_BLOCK / 4:
        return 0, 0
    size = min(len(values), SPIKE_BLOCK)
    blocks = values[: len(values) // size * size].reshape(-1, size)
    slopes = blocks[:, 3:] - blocks[:, :-3]  # over three samples, to rise above the noise
    squares = (slopes - slopes.mean(1, keepdims=True)) ** 2
    kurtosis = np.median((squares**2).mean(1) / (squares.mean(1) ** 2 + 1e-300))
    sharpness = np.median(squares.mean(1) / (blocks.var(1) + 1e-300))
    is_moving = np.mean(slopes != 0) > 0.5  # markers and counters jump, but mostly stand still
    return float(kurtosis) if is_moving else 0, float(sharpness)


def _find(lead: int | str, channels: Sequence[Channel], names: list[str]) -> Match:
    def key(text: str) -> str:
        return "".join(filter(str.isalnum, fold(text)))

    if isinstance(lead, str) and key(lead):
        labels = [channel.label for channel in channels]
        if labels.count(lead) == 1:
            return Match(names[labels.index(lead)], {labels.index(lead): 1})
        if match := find(lead, names):
            return match
        for spellings in (
            names,
            labels,
            [split_unit(label)[0] for label in labels],
            [f"channel{i + 1}" for i in range(len(names))],
            ["" if name[-1].isdigit() and lead.isdigit() else name.split()[-1] for name in names],
        ):
            rows = [row for row, spelling in enumerate(spellings) if key(spelling) == key(lead)]
            # The key has no sign, and -aVR is not aVR.
            if len(rows) == 1 and ("-" not in names[rows[0]] or "-" in lead):
                return Match(names[rows[0]], {rows[0]: 1})
    if str(lead).isdecimal() and int(lead) < len(names):
        return Match(names[int(lead)], {int(lead): 1})
    raise HaarbeatError(
        f"there is no single lead {lead!r}: give --lead one of {listed(names)}, "
        f"or a position from 0 to {len(names) - 1}"
    )


def listed(names: list[str], limit: int = 20) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
