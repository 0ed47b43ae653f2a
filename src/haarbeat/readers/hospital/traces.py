"""A Source from strips of signal in memory, as the formats of resting ECG hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.channels import listed
from haarbeat.readers.contents import Channel, ChannelData, Source
from haarbeat.readers.headings import MILLIVOLTS, fold, lead_of, safe_name
from haarbeat.readers.limits import MAX_CHANNELS, MAX_HELD_VALUES, at_most

ONLY_BEATS = "the file has no rhythm strip, and averaged beats are not enough: export the strip"


@dataclass(frozen=True)
class Trace:
    """A stretch of one lead, in `unit`. It starts later if the leads were recorded in turn."""

    label: str
    values: Array
    unit: str
    fs: float
    start_s: float = 0.0
    is_ecg: bool = True


def trace_source(strips: Sequence[Trace], notes: Sequence[str] = ()) -> Source:
    """Join the traces of each label and rate into a channel, with NaN between them."""
    empty = [strip.label for strip in strips if not len(strip.values)]
    if names := [lead_of(label) or safe_name(label) or "unnamed" for label in empty]:
        notes = [*notes, f"The file has no samples for {listed(names)}."]
    strips = [_in_millivolts(strip) for strip in strips if len(strip.values)]
    if not strips:
        raise HaarbeatError(ONLY_BEATS)
    at_most(len(strips), MAX_CHANNELS, "channels")
    if not all(0 < strip.fs < np.inf and np.isfinite(strip.start_s) for strip in strips):
        raise ValueError("no rate or no start")
    grouped: dict[Channel, list[Trace]] = {}
    for strip in strips:
        channel = Channel(strip.label, strip.unit, strip.fs, is_ecg=strip.is_ecg)
        grouped.setdefault(channel, []).append(strip)
    channels = list(grouped)

    def load(rows: list[int]) -> ChannelData:
        chosen = [grouped[channels[row]] for row in rows]
        fs = chosen[0][0].fs
        begin = min(strip.start_s for group in chosen for strip in group)
        count = max((s.start_s - begin) * fs + len(s.values) for group in chosen for s in group)
        at_most(count * len(rows), MAX_HELD_VALUES, "values")
        signal = np.full((len(rows), round(count) + 1), np.nan)
        end, overlaps = 0, 0
        for line, group in zip(signal, chosen, strict=True):
            for strip in sorted(group, key=lambda strip: -len(strip.values)):
                first = round((strip.start_s - begin) * fs)
                place = line[first : first + len(strip.values)]
                if np.isnan(place).all():
                    place[:], end = strip.values, max(end, first + len(place))
                else:
                    overlaps += 1
        note = f"{overlaps} strip(s) overlap another of their lead, and were left out."
        remarks = (note,) if overlaps else ()
        return ChannelData(end, lambda a, b: signal[:, a:b].copy(), fs, "the header", remarks)

    return Source(channels, load, tuple(notes))


def _in_millivolts(strip: Trace) -> Trace:
    if not (factor := MILLIVOLTS.get(fold(strip.unit))):
        return strip
    # Rounded to picovolts, so that equal voltages are equal floats whatever the format's step.
    return replace(strip, values=np.round(strip.values * factor, 9) + 0.0, unit="mV")
