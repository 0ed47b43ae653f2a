"""Philips XML (Sierra ECG 1.03 and 1.04). sierraecg unpacks its XLI compression."""

import base64
import struct
from xml.etree.ElementTree import Element

import numpy as np

from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.leads import TWELVE
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital.traces import ONLY_BEATS, Trace, trace_source
from haarbeat.readers.limits import MAX_CHANNELS, MAX_CODED_VALUES, at_most


def philips_source(root: Element) -> Source:
    waves = root.find(".//parsedwaveforms")
    if waves is None or not (text := (waves.text or "").strip()):
        raise HaarbeatError(ONLY_BEATS)

    def setting(attribute: str, *tags: str) -> str:
        """Find a setting: 1.04 has it with the waveforms, and 1.03 with the acquisition."""
        stated = [root.findtext(f".//signalcharacteristics/{tag}") for tag in tags]
        return next(filter(None, [waves.get(attribute), *stated]), "").strip()

    fs = float(setting("samplespersecond", "samplingrate"))
    step = float(setting("resolution", "resolution", "signalresolution").replace(",", "."))
    count = round(float(waves.attrib["durationperchannel"]) * fs / 1000)
    labels = setting("leadlabels").split()
    n_leads = int(setting("numberofleads", "numberchannelsvalid") or len(labels))
    if min(count, n_leads, step) <= 0:
        raise ValueError("no samples or no scale")
    at_most(n_leads, MAX_CHANNELS, "channels")
    at_most(n_leads * count, MAX_CODED_VALUES, "compressed values")
    if not labels and setting("", "acquisitiontype") in ("STD-12", "10-WIRE"):
        labels = list(TWELVE)
    labels = [*labels, *(f"channel{i + 1}" for i in range(len(labels), n_leads))][:n_leads]

    method = (setting("compression") or setting("compressmethod")).upper()
    if setting("compressflag").lower() == "false" or method in ("", "UNCOMPRESSED"):
        plain = setting("dataencoding") == "Plain"
        flat = (
            np.array(text.split(), int) if plain else np.frombuffer(base64.b64decode(text), "<i2")
        )
        signal = flat[: n_leads * count].reshape(n_leads, count)
    elif method == "XLI":
        signal = _expand(base64.b64decode(text), n_leads, count)
        if n_leads >= 6:
            _restore_limb_leads(signal)
    else:
        raise HaarbeatError("the Philips file has a compression other than XLI: export it as XLI")
    values = (signal - float(setting("signaloffset", "signaloffset") or 0)) * step
    strips = [Trace(*lead, "uV", fs) for lead in zip(labels, values, strict=True)]
    # A square wave of 1 mV often ends the eleventh second.
    is_pulse = set(values[0, -round(0.4 * fs) :]) == {0, 1000}
    return trace_source(strips, ["The recording ends in a calibration pulse."] if is_pulse else [])


def _expand(data: bytes, n_leads: int, count: int) -> Array:
    with needs("formats"):
        from sierraecg.lzw import LzwDecoder
        from sierraecg.xli import xli_decode

    leads, at = [], 0
    for _ in range(n_leads):
        (size,) = struct.unpack_from("<I", data, at)
        chunk, at = data[at : at + 8 + size], at + 8 + size
        # sierraecg trusts the size, and unpacks without a limit.
        probe = LzwDecoder(chunk[8:], bits=10)
        if at > len(data) or all(probe.read() >= 0 for _ in range(4 * count)):
            raise ValueError("a lead is cut short, or far too long")
        leads.append(xli_decode(chunk, [])[0][:count])
    return np.array(leads, int).reshape(n_leads, count)


def _restore_limb_leads(signal: Array) -> None:
    """Restore III, aVR, aVL and aVF from their differences to what I and II predict."""
    first, second = signal[:2]
    signal[2] = second - first - signal[2]
    signal[3] = -((first + second) // 2) - signal[3]
    signal[4] = (first - signal[2]) // 2 - signal[4]
    signal[5] = (second + signal[2]) // 2 - signal[5]
