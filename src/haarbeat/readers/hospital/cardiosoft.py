"""GE CardioSoft XML, the form in which UK Biobank supplies its ECGs."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital.traces import ONLY_BEATS, Trace, trace_source

_NO_VALUE = -32768


def cardiosoft_source(root: Element) -> Source:
    """Read the resting strip or, where there is none, the continuous recording."""
    has_continuous = bool(root.findtext("FullDisclosure/LeadOrder", "").strip())
    if waves := root.findall("StripData/WaveformData"):
        leads = [(wave.get("lead", ""), _numbers(wave)) for wave in waves]
        notes = ["The resting strip was read, and not the full disclosure."] * has_continuous
        return trace_source(_traces(root.findall("StripData")[0], leads), notes)
    if not has_continuous:
        raise HaarbeatError(ONLY_BEATS)
    section = root.findall("FullDisclosure")[0]
    names = section.findtext("LeadOrder", "").strip(", \t\n").split(",")
    values = _numbers(section.findall("FullDisclosureData")[0])
    # The leads take turns in blocks of one second, or sample by sample.
    block = _block_length(values, len(names), round(_number(section, "SampleRate")))
    frames = values[: len(values) - len(values) % (len(names) * block)]
    signal = frames.reshape(-1, len(names), block).swapaxes(0, 1).reshape(len(names), -1)
    return trace_source(_traces(section, list(zip(names, signal, strict=True))))


def _block_length(values: Array, n_leads: int, fs: int) -> int:
    """Return 1 if the leads are interleaved, which makes neighbours the less alike."""
    beside, apart = (np.nanmean(np.abs(values[lag:] - values[:-lag])) for lag in (1, n_leads))
    return 1 if apart <= beside else fs


def _traces(section: Element, leads: list[tuple[str, Array]]) -> list[Trace]:
    fs, step = _number(section, "SampleRate"), _number(section, "Resolution")
    if not step:
        raise ValueError("no scale")
    unit = section.findall("Resolution")[0].get("units", "uV").partition("per")[0]
    count = int(section.findtext("ChannelSampleCountTotal", "").strip() or 0)
    if any(0 < len(values) < count for _, values in leads):
        raise HaarbeatError("a lead is shorter than the CardioSoft file says: get a good copy")
    return [Trace(name.strip(), values * step, unit, fs) for name, values in leads]


def _number(section: Element, tag: str) -> float:
    return float(section.findtext(tag, "").replace(",", "."))


def _numbers(element: Element) -> Array:
    text = " ".join([element.text or "", *(child.tail or "" for child in element)])
    values = np.array(re.findall(r"[^,\s]+", text), float)
    return np.where(values == _NO_VALUE, np.nan, values)
