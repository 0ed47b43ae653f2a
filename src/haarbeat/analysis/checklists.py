"""What an audit looks for, in windows of ECG and in segments of beat intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import SerializeAsAny

from haarbeat.analysis.beat_probes import DroppedBeats, Length, TimeGrid
from haarbeat.analysis.probes import USUAL, BaseProbe, OutOfBand
from haarbeat.core.extension import one_of
from haarbeat.preprocess.preparation import Preparation
from haarbeat.preprocess.segments import Segments
from haarbeat.preprocess.windows import Preprocess

SWITCHED_OFF: dict[str, dict[str, Any]] = {
    "resample": {"rate_hz": None},
    "remove the offset": {"highpass_hz": None, "centre": False},
    "low-pass": {"lowpass_hz": None},
    "scale": {"scale": None},
    "dither": {"dither": None},
    "quantise": {"quantise": None},
}
FOR_BEATS: dict[str, BaseProbe] = {
    "time_grid": TimeGrid(name="time_grid"),
    "dropped_beats": DroppedBeats(name="dropped_beats"),
    "length": Length(name="length"),
    **{name: USUAL[name] for name in ("rejection_rate", "age_sex")},
}
PROBES = {name: type(probe) for name, probe in (USUAL | FOR_BEATS).items()}
AnyProbe = Annotated[SerializeAsAny[BaseProbe], one_of(BaseProbe, "name", PROBES)]
Step = tuple[str, Preparation]


@dataclass(frozen=True)
class Checklist:
    probes: dict[str, BaseProbe]
    steps: list[Step]  # first no preprocessing, and then one more step each time


def for_ecg(audited: Preprocess, ladder: Preprocess, hertz: tuple[float, ...]) -> Checklist:
    probes = USUAL | {"out_of_band": OutOfBand(name="out_of_band", hertz=hertz)}
    return Checklist(probes, list(_ecg_steps(audited, ladder)))


def for_beats(audited: Segments) -> Checklist:
    recorded = audited.model_copy(update={"grid_hz": None})
    gridded = audited.model_copy(update={"grid_hz": audited.grid_hz or 128})
    return Checklist(FOR_BEATS, [("as recorded", recorded), ("one time grid", gridded)])


def _ecg_steps(audited: Preprocess, ladder: Preprocess) -> Iterator[Step]:
    off = {key: value for step in SWITCHED_OFF.values() for key, value in step.items()}
    settings = audited.model_copy(update=off | {"denoise": None})
    yield "as recorded", settings
    for name, step in SWITCHED_OFF.items():
        # The right quantisation depends on the scaling, so both come from one preset.
        own = audited if name != "quantise" or audited.scale else ladder
        update = {key: getattr(own, key) or getattr(ladder, key) for key in step}
        settings = settings.model_copy(update=update)
        yield name, settings
