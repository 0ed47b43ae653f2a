"""Which of a recording's leads a model gets, and what must be said about that."""

from collections.abc import Sequence
from dataclasses import dataclass

from haarbeat.core.leads import standard_name
from haarbeat.core.recording import Recording
from haarbeat.preprocess.placement import Chosen, MissingLeadsError

HOLTER_LIKE = ("II", "V5")


@dataclass(frozen=True)
class Needs:
    """The leads that a model was trained on."""

    count: int | None  # None if it takes any number
    names: tuple[str, ...] | None
    positions: tuple[int | str, ...] | None  # preprocess.leads

    def choose(self, recording: Recording, by_user: bool = False) -> Chosen:
        """Choose the model's leads. `by_user` is whether the user picked the recording's leads."""
        named = [lead for lead in self.positions or () if isinstance(lead, str)]
        names = self.names or tuple(named)
        matches = [match for name in names if (match := recording.match(name))]
        if names and len(matches) == len(names):
            return Chosen(recording.combine(matches), tuple(m.note for m in matches if m.note))
        if names and all(map(standard_name, names)):
            return self._in_place_of(names, recording, by_user)
        return self._by_position(recording, by_user)

    def _in_place_of(self, names: Sequence[str], recording: Recording, by_user: bool) -> Chosen:
        """Give other leads than the model's only if they have no names, or the user chose them."""
        wanted, unknown = ", ".join(names), not any(map(standard_name, recording.leads))
        if self.count is None:
            return Chosen(recording, (f"The model was trained on other leads: {wanted}.",))
        enough = len(recording.leads) == self.count or (unknown and self.count == 1)
        if not (enough and (unknown or by_user)):
            absent = ", ".join(name for name in names if not recording.has(name))
            raise MissingLeadsError(
                f"the model needs the leads {wanted}, and the recording lacks {absent}: "
                "give those, or use a model that takes any leads"
            )
        given = recording.select(range(self.count))
        return Chosen(given, (f"Took {', '.join(given.leads)} for the model's {wanted}.",))

    def _by_position(self, recording: Recording, by_user: bool) -> Chosen:
        """Choose for a model whose leads have no standard names, such as a Holter's."""
        if self.count in (1, 2) and not by_user and all(map(recording.has, HOLTER_LIKE)):
            recording = recording.select(HOLTER_LIKE)
        if self.positions and all(map(recording.has, self.positions)):
            return Chosen(recording.select(self.positions))
        count, here = self.count or len(self.positions or recording.leads), len(recording.leads)
        if here >= count or self.count is None:
            return Chosen(recording.select(range(min(here, count))))
        if count == 2:
            note = f"The model takes two leads, and got {recording.leads[0]} as both."
            return Chosen(recording.select([0, 0]), (note,))
        names = f" ({', '.join(self.names)})" if self.names else ""
        raise MissingLeadsError(
            f"the model needs {count} leads{names}, and the recording has {here}: "
            "give those, or use a model that takes any leads"
        )
