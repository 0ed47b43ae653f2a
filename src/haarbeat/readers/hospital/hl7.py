"""HL7 annotated ECG (aECG), the XML of drug trials."""

import re
import warnings
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.readers.contents import Source
from haarbeat.readers.headings import MILLIVOLTS, SECONDS, fold
from haarbeat.readers.hospital.traces import ONLY_BEATS, Trace, trace_source


def hl7_source(root: Element) -> Source:
    rhythms = [s for s in root.iterfind("component/series") if "BEAT" not in _code(s).upper()]
    if not rhythms:
        raise HaarbeatError(ONLY_BEATS)
    longest = max(rhythms, key=lambda s: sum(len(d.text or "") for d in s.iter("digits")))
    groups = longest.findall("component/sequenceSet")
    strips = [strip for group in groups for strip in _strips(group, timed=len(groups) > 1)]
    note = f"Rhythm series {rhythms.index(longest) + 1} of {len(rhythms)}, the longest, was read."
    return trace_source(strips, [note] if len(rhythms) > 1 else [])


def _strips(group: Element, timed: bool) -> list[Trace]:
    """Return the leads of one set, which share its first sequence as their clock."""
    sequences = group.findall("component/sequence")
    clock = next(s for s in sequences if _code(s).startswith("TIME"))
    step, unit = _quantity(clock, "increment")
    fs = round(1 / (step * SECONDS[unit or "s"]), 6)
    start_s = _start(clock) if timed else 0.0
    strips = []
    for sequence in sequences:
        if sequence is clock or (digits := sequence.findtext("value/digits")) is None:
            continue
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of a bad number
            values = np.fromstring(digits.strip(), sep=" ")
        scale, unit = _quantity(sequence, "scale")
        if not scale:
            raise ValueError("no scale")
        origin = 0.0
        if sequence.find("value/origin[@value]") is not None:
            origin, own_unit = _quantity(sequence, "origin")
            if origin and own_unit and own_unit != unit:
                origin *= MILLIVOLTS[own_unit] / MILLIVOLTS[unit]
        code = _code(sequence)
        is_lead = code.upper().startswith("MDC_ECG_LEAD")
        strips.append(Trace(code, origin + scale * values, unit, fs, start_s, is_lead))
    return strips


def _start(clock: Element) -> float:
    if _code(clock) == "TIME_RELATIVE":
        value, unit = _quantity(clock, "head")
        return value * SECONDS[unit or "s"]
    stamp = clock.findall("value/head")[0].attrib["value"]
    whole = datetime.strptime(stamp[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    fraction = re.match(r"\.\d+", stamp[14:])
    return whole.timestamp() + (float(fraction[0]) if fraction else 0)


def _code(parent: Element) -> str:
    code = parent.find("code")
    return "" if code is None else code.get("code", "")


def _quantity(sequence: Element, tag: str) -> tuple[float, str]:
    element = sequence.findall(f"value/{tag}")[0]
    return float(element.attrib["value"].replace(",", ".")), fold(element.get("unit", ""))
