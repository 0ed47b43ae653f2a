"""Put each of a recording's leads in the place that a model expects, and in its place in time."""

from dataclasses import dataclass, replace

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import DERIVED, Match, standard_name
from haarbeat.core.recording import Array, Recording

# Each limb lead as a weighted sum of I and II. Any two of them give the other four.
LIMB_LEADS = {"I": (1, 0), "II": (0, 1), **DERIVED}
MAX_IN_TURN_S = 60  # a longer recording is no printed page
MIN_TURN_S = 1.2
MAX_SHORTFALL_S = 0.15  # recorders leave a few samples out where they switch leads
OVERLAP_S = 0.1  # so that rounding never takes a window outside its turn


class MissingLeadsError(HaarbeatError):
    """The recording lacks leads that the model needs."""


@dataclass(frozen=True)
class Chosen:
    """The leads that a model gets, and what the user must be told about that choice."""

    recording: Recording
    notes: tuple[str, ...] = ()


def place_leads(recording: Recording, names: tuple[str, ...]) -> Chosen:
    """Return a recording with exactly these leads, of which some may be missing.

    Limb leads are derived where possible, and any other missing lead is all gap. Leads without
    standard names are taken in the order of `names` if they are as many. A single one is taken
    to be the first.
    """
    matches = [recording.match(name) or _derive(name, recording) for name in names]
    notes = [match.note for match in matches if match and match.note]
    count = len(recording.leads)
    if not any(map(standard_name, recording.leads)) and count in (1, len(names)):
        matches = [Match(name, {i: 1}) if i < count else None for i, name in enumerate(names)]
        notes = [f"The leads have no names, so they were taken to be {', '.join(names[:count])}."]
    places = [i for i, match in enumerate(matches) if match]
    if not places:
        raise MissingLeadsError(
            f"the model needs at least one of the leads {', '.join(names)}, and the recording has "
            f"{', '.join(recording.leads)}: name the leads, or use a model that takes any leads"
        )
    present = recording.combine([match for match in matches if match])
    if len(places) == len(names):
        return Chosen(replace(present, leads=names), tuple(notes))

    def read(start: int, stop: int) -> Array:
        signal = present.read(start, stop)
        placed = np.full((len(names), signal.shape[1]), np.nan)
        placed[places] = signal
        return placed

    return Chosen(replace(present, leads=names, read=read), tuple(notes))


def _derive(name: str, recording: Recording) -> Match | None:
    recorded = {standard_name(lead): row for row, lead in enumerate(recording.leads)}
    pair = [lead for lead in LIMB_LEADS if lead in recorded][:2]
    wanted = standard_name(name)
    if wanted not in LIMB_LEADS or len(pair) < 2:
        return None
    basis = np.array([LIMB_LEADS[lead] for lead in pair], float).T
    shares = np.linalg.solve(basis, np.array(LIMB_LEADS[wanted], float)).tolist()
    weights = {recorded[lead]: share for lead, share in zip(pair, shares, strict=True)}
    return Match(wanted, weights, f"{wanted} is derived from {pair[0]} and {pair[1]}.")


@dataclass(frozen=True)
class Turns:
    """A recording whose leads were recorded in turn, and the length of one turn in seconds."""

    recording: Recording
    seconds: float


def find_turns(recording: Recording) -> Turns | None:
    """Recognise leads that were recorded in turn, as on a printed ECG. Return None otherwise.

    Each such lead must fill one of several equal parts of the recording. If it falls a few
    samples short, its first and last values are held.
    """
    if len(recording.leads) < 2 or recording.seconds > MAX_IN_TURN_S:
        return None
    signal, length = recording.read(0, recording.n_samples), recording.n_samples
    known = np.isfinite(signal)
    counts = known.sum(1)
    partial = np.flatnonzero((counts > 0) & (counts < 0.6 * length))
    if len(partial) < 2:
        return None
    turn = length / round(length / np.median(counts[partial]))
    if turn < MIN_TURN_S * recording.fs:
        return None
    signal, used, overlap = signal.copy(), set(), round(OVERLAP_S * recording.fs)
    for row in partial:
        first, last = np.flatnonzero(known[row])[[0, -1]]
        number = round(first / turn)
        start, stop = round(number * turn), round((number + 1) * turn)
        if max(first - start, stop - 1 - last) <= MAX_SHORTFALL_S * recording.fs:
            signal[row, max(0, start - overlap) : first] = signal[row, first]
            signal[row, last : stop + overlap] = signal[row, last]
            used.add(number)
    if len(used) < 2:
        return None
    filled = replace(recording, read=lambda start, stop: signal[:, start:stop].copy())
    return Turns(filled, turn / recording.fs)
