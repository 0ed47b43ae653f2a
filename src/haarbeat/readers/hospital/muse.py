"""GE MUSE XML. It stores I, II and the chest leads; the other limb leads follow from them."""

import base64
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital.traces import ONLY_BEATS, Trace, trace_source

_TYPES = {1: "i1", 2: "<i2", 4: "<i4"}


def muse_source(root: Element) -> Source:
    rhythms = [
        w for w in root.iter("Waveform") if _text(w, "WaveformType").lower() in ("rhythm", "")
    ]
    if not rhythms:
        raise HaarbeatError(ONLY_BEATS)
    strips, notes = [], set()
    for waveform in rhythms:
        fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent", "0")
        for lead in waveform.iter("LeadData"):
            data = base64.b64decode(_text(lead, "WaveFormData"))
            values = np.frombuffer(data, _TYPES[int(_text(lead, "LeadSampleSize") or 2)])
            count = int(_text(lead, "LeadSampleCountTotal") or len(values))
            if len(values) and not 0 <= count <= len(values):
                raise HaarbeatError("a lead is shorter than the MUSE file says: get a good copy")
            if count < len(values):
                notes.add("Values beyond a lead's stated length were ignored.")
            if int(_text(lead, "LeadDataCRC32") or 0) % 2**32 not in (0, zlib.crc32(data)):
                notes.add("A lead does not match its checksum: it was edited, or is damaged.")
            if (step := _number(lead, "LeadAmplitudeUnitsPerBit", "0")) == 0 and len(values):
                raise ValueError("no scale")
            unit = _text(lead, "LeadAmplitudeUnits")
            start_s = _number(lead, "LeadOffsetFirstSample", "0") / fs
            start_s = start_s or _number(lead, "LeadTimeOffset", "0") / 1000
            strips.append(Trace(_text(lead, "LeadID"), values[:count] * step, unit, fs, start_s))
    return trace_source(strips, sorted(notes))


def _text(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip()


def _number(parent: Element, tag: str, default: str = "") -> float:
    """Parse a number, which MUSE may write with a decimal comma."""
    return float((_text(parent, tag) or default).replace(",", "."))
