"""DICOM waveforms. Only the waveform sequence is parsed, and never the patient's fields."""

import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.core.errors import HaarbeatError, needs
from haarbeat.core.leads import standard_name
from haarbeat.core.recording import Array
from haarbeat.readers.contents import Source
from haarbeat.readers.hospital.traces import Trace, trace_source
from haarbeat.readers.limits import MAX_CHANNELS, MAX_DICOM_BYTES, MAX_HELD_VALUES, at_most

with needs("formats"):
    import pydicom
    from pydicom.waveforms.numpy_handler import multiplex_array

MIN_PADDING_S = 1.0
_ECG_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."
_META_START = 144  # after the preamble, DICM and the element that gives the meta group's length


def dicom_source(path: Path) -> Source:
    at_most(path.stat().st_size, MAX_DICOM_BYTES, "bytes of DICOM")
    _check_deflated(path)
    dataset = pydicom.dcmread(path, force=True, specific_tags=["SOPClassUID", "WaveformSequence"])
    if not (groups := dict(enumerate(dataset.get("WaveformSequence") or []))):
        raise HaarbeatError(
            "the DICOM file holds no waveform; it may be an image, a PDF or a report, or be cut "
            "short: export the ECG as a DICOM waveform"
        )
    rhythms = {
        index: group
        for index, group in groups.items()
        if not re.search("median|average|representative|template", _label(group), re.I)
    }
    if not rhythms:
        raise HaarbeatError("the DICOM file has only averaged beats, or is cut short: export again")
    original = [i for i, group in rhythms.items() if group.get("WaveformOriginality") != "DERIVED"]
    sizes = [(g.NumberOfWaveformChannels, g.NumberOfWaveformSamples) for g in rhythms.values()]
    at_most(sum(channels for channels, _ in sizes), MAX_CHANNELS, "channels")
    at_most(sum(channels * samples for channels, samples in sizes), MAX_HELD_VALUES, "values")
    return trace_source([s for index in original or rhythms for s in _strips(dataset, index)])


def _check_deflated(path: Path) -> None:
    """Check the unpacked size of a deflated file, since pydicom sets no limit."""
    with path.open("rb") as file:
        if file.read(132)[128:] != b"DICM":
            return
        meta = pydicom.filereader.read_file_meta_info(path)
        if meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
            file.seek(_META_START + meta.FileMetaInformationGroupLength)
            size = len(zlib.decompressobj(-15).decompress(file.read(), MAX_DICOM_BYTES + 1))
            at_most(size, MAX_DICOM_BYTES, "bytes unpacked")


def _label(group: Any) -> str:
    return str(group.get("MultiplexGroupLabel") or "")


def _strips(dataset: Any, index: int) -> list[Trace]:
    group = dataset.WaveformSequence[index]
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise HaarbeatError("the DICOM waveform is coded as sound: export the ECG as integers")
    stored = multiplex_array(dataset, index, as_raw=True)
    padding = group.get("WaveformPaddingValue")
    padding = np.frombuffer(padding, stored.dtype)[:1] if padding else stored[0, :0]
    if dataset.original_encoding[1] is False:  # big-endian, which pydicom leaves as it is
        stored, padding = stored.byteswap(), padding.byteswap()
    fs = float(group.SamplingFrequency)
    signal = [_without_padding(lead, padding, fs) for lead in stored.T]
    start_s = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    all_ecg = str(dataset.get("SOPClassUID")).startswith(_ECG_CLASSES)
    strips: list[Trace] = []
    for number, channel in enumerate(group.ChannelDefinitionSequence):
        lead, text = _source_of(channel)
        values, unit = signal[number], ""
        if sensitivity := float(channel.get("ChannelSensitivity") or 0):
            factor = float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
            values = values * sensitivity * factor + float(channel.get("ChannelBaseline") or 0)
            units = channel.get("ChannelSensitivityUnitsSequence")
            unit = str(units[0].get("CodeValue", "")) if units else ""
        label = lead or text
        if not label or any(strip.label == label for strip in strips):
            label = f"channel{number + 1}"
        strips.append(Trace(label, values, unit, fs, start_s, all_ecg or bool(lead)))
    return strips


def _without_padding(stored: Array, padding: Array, fs: float) -> Array:
    """Replace padding by NaN. An ECG passes through 0, so only long runs of 0 are padding."""
    padded = np.isin(stored, padding)
    if padded.any() and abs(int(padding[0])) < 100:
        runs = np.cumsum(np.diff(padded, prepend=False))
        padded &= np.bincount(runs)[runs] >= MIN_PADDING_S * fs
    return np.where(padded, np.nan, stored)


def _source_of(channel: Any) -> tuple[str | None, str]:
    """Return the lead that the channel's code stands for, and else its description."""
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    code = str(source.get("CodeValue", ""))
    unspecified = code in ("5.6.3-9-0", "2:0")
    lead, meaning = standard_name(code), "" if unspecified else source.get("CodeMeaning")
    return lead, str(meaning or channel.get("ChannelLabel") or "")
