"""Small files in the clinical formats, from leads of whole numbers in steps of 5 µV at 250 Hz.

Each names a person, as real ones do.
"""

import base64
import binascii
import io
import struct
import zipfile
import zlib

import numpy as np
import pydicom

CODES = {"I": 1, "II": 2, "V1": 3, "V2": 4, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64}
PERSON = "Erika Mustermann 19640812"


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def int16(values):
    return np.asarray(values).astype("<i2").tobytes()


def muse(leads):
    def waveform(kind, length):
        parts = [
            f"<LeadData><LeadSampleCountTotal>{len(values[:length])}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>5.0</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<LeadDataCRC32>{zlib.crc32(int16(values[:length]))}</LeadDataCRC32><WaveFormData>\n"
            f"{base64.encodebytes(int16(values[:length])).decode()}</WaveFormData></LeadData>"
            for name, values in leads.items()
        ]
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>25</SampleBase>"
            f"<SampleExponent>1</SampleExponent>{''.join(parts)}</Waveform>"
        )

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientLastName>{PERSON} ö</PatientLastName>"
        f"{waveform('Median', 5)}{waveform('Rhythm', None)}</RestingECG>"
    ).encode("latin-1")


def cardiosoft(leads, block=None):
    """With `block`, the leads are a full disclosure, in turns of that many samples."""
    about = '<SampleRate units="Hz">250</SampleRate><Resolution units="uVperLsb">5</Resolution>'

    def waves(length):
        return "".join(
            f'<WaveformData lead="{name}">\n\t{",".join(map(str, values[:length]))}</WaveformData>'
            for name, values in leads.items()
        )

    body = f"<StripData>{about}{waves(None)}</StripData>"
    if block:
        turns = np.array(list(leads.values())).reshape(len(leads), -1, block).swapaxes(0, 1)
        body = (
            f"<FullDisclosure>{about}<LeadOrder>{','.join(leads)}</LeadOrder><FullDisclosureData>"
            f"{','.join(map(str, turns.flat))},</FullDisclosureData></FullDisclosure>"
        )
    median = f"<MedianSamples>{about}{waves(5)}</MedianSamples>"
    return f"<CardiologyXML><Name>{PERSON}</Name>{median}{body}</CardiologyXML>".encode()


def kardia(leads):
    def block(name, content):
        body = name + struct.pack("<I", len(content)) + content
        return body + struct.pack("<I", sum(body))

    names = (b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6")
    start = b"ALIVE\0\0\0\4\0\0\0" + block(b"info", PERSON.encode())
    start += block(b"fmt ", struct.pack("<BHHBH", 1, 250, 5000, 0, 0))
    return start + b"".join(map(block, names, map(int16, leads.values())))


def hl7(*groups):
    """Each group of leads begins a second after the one before."""

    def sequence(code, value):
        content = f'<code code="{code}"/><value>{value}</value>'
        return f"<component><sequence>{content}</sequence></component>"

    def sequence_set(second, leads):
        clock = f'<head value="2020010108000{second}.000"/><increment value="4" unit="ms"/>'
        scale = '<origin value="0.05" unit="mV"/><scale value="5" unit="uV"/>'
        parts = [sequence("TIME_ABSOLUTE", clock)] + [
            sequence(
                f"MDC_ECG_LEAD_{name.upper()}",
                f"{scale}<digits>\n{' '.join(map(str, values - 10))}\n</digits>",
            )
            for name, values in leads.items()
        ]
        return f"<component><sequenceSet>{''.join(parts)}</sequenceSet></component>"

    beat = sequence_set(0, {"I": np.arange(5)})
    return (
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PERSON}</name><component><series>'
        f'<code code="RHYTHM"/>{"".join(sequence_set(*group) for group in enumerate(groups))}'
        f'<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>{beat}</derivedSeries>'
        "</derivation></series></component></AnnotatedECG>"
    ).encode()


def packed_bits(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def xli(values):
    """Second differences, high bytes before low ones, as LZW codes that are all literals."""
    errors = -np.diff(values, 2)
    words = np.r_[values[:2], errors[1:] + 64, 64].astype(">i2").tobytes()
    data = packed_bits("".join(f"{code:010b}" for code in [*words[::2], *words[1::2], 1023]))
    return struct.pack("<Ihh", len(data), 1, errors[0]) + data


def philips(leads, compression="XLI"):
    rows = np.array(list(leads.values()))
    data = int16(rows)
    if compression == "XLI":
        one, two, three = rows[:3]
        predicted = [two - one, -((one + two) // 2), (one - three) // 2, (two + three) // 2]
        data = b"".join(map(xli, [one, two, *(predicted - rows[2:6]), *rows[6:]]))
    return (
        '<?xml version="1.0" encoding="utf-16"?>'
        f'<restingecgdata xmlns="http://www3.medical.philips.com"><lastname>{PERSON}</lastname>'
        "<signalcharacteristics><samplingrate>250</samplingrate><resolution>5</resolution>"
        f'</signalcharacteristics><parsedwaveforms dataencoding="Base64" '
        f'compression="{compression}" leadlabels="{" ".join(leads)}" '
        f'durationperchannel="{4 * rows.shape[1]}">{base64.b64encode(data).decode()}'
        "</parsedwaveforms></restingecgdata>"
    ).encode("utf-16")


def dicom(leads, syntax=pydicom.uid.ExplicitVRLittleEndian, code="5.6.3-9-{}", padding=-32768):
    def item(**fields):
        dataset = pydicom.Dataset()
        dataset.update(fields)
        return dataset

    def group(label, originality, length):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeValue=code.format(CODES[n]), CodeMeaning=PERSON)],
                ChannelSensitivity="2.5",
                ChannelSensitivityCorrectionFactor="2",
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                ChannelBaseline="50",
            )
            for n in leads
        ]
        frames = np.column_stack(list(leads.values()))[:length] - 10
        word = "<i2" if syntax.is_little_endian else ">i2"
        result = item(
            MultiplexGroupLabel=label,
            WaveformOriginality=originality,
            NumberOfWaveformChannels=len(leads),
            NumberOfWaveformSamples=len(frames),
            SamplingFrequency="250",
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
        )
        result.add_new("WaveformPaddingValue", "OW", np.array(padding, word).tobytes())
        result.add_new("WaveformData", "OW", frames.astype(word).tobytes())
        return result

    dataset = item(
        SOPClassUID=pydicom.uid.TwelveLeadECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        PatientName=PERSON,
        WaveformSequence=[group("MEDIAN BEAT", "DERIVED", 5), group("RHYTHM", "ORIGINAL", None)]
        if leads
        else [],
    )
    dataset.file_meta = pydicom.dataset.FileMetaDataset(item(TransferSyntaxUID=syntax))
    return saved(lambda file: dataset.save_as(file, enforce_file_format=True))


def default_huffman(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + ("" if not value else "01"[value < 0])
    if -128 <= value < 128:
        return f"1111111110{value % 2**8:08b}"
    return f"1111111111{value % 2**16:016b}"


# Section 2 and the code of a value. In the file's own table, 0 is "0", and "10" precedes 16 bits.
SCP_CODINGS = {
    "default": (struct.pack("<H", 19999), default_huffman),
    "own": (
        struct.pack("<HH" + 2 * "BBBhI", 1, 2, *(1, 1, 1, 0, 0), *(2, 18, 1, 0, 0b01)),
        lambda value: f"10{value % 2**16:016b}" if value else "0",
    ),
    "none": (b"", None),
}


def scp(leads, coding="default", order=2, beat=None, bimodal=0, checked=True, first=1):
    """A reference `beat` of 10 samples is subtracted from each lead's samples 4 to 13."""
    table, code = SCP_CODINGS[coding]
    rows = np.array(list(leads.values()))

    def signals(rows):
        parts = []
        for row in rows:
            values = np.r_[row[:order], np.diff(row, order)].tolist()
            parts.append(packed_bits("".join(map(code, values))) if code else int16(values))
        parts = [part + bytes(len(part) % 2) for part in parts]
        sizes = struct.pack(f"<{len(parts)}H", *map(len, parts))
        return struct.pack("<HHBB", 5000, 4000, order, bimodal) + sizes + b"".join(parts)

    def section(number, content):
        content += bytes(len(content) % 2)
        reserved = bytes(6) if number else b"SCPECG"
        body = struct.pack("<HIBB", number, 16 + len(content), 20, 20) + reserved + content
        return struct.pack("<H", binascii.crc_hqx(body, 0xFFFF) if checked else 0) + body

    flags = 4 | len(rows) << 3 | (beat is not None)
    spans = b"".join(struct.pack("<IIB", first, rows.shape[1], CODES[name]) for name in leads)
    contents = {1: b"\0\x1a\0" + PERSON.encode() + b"\0\xff\0\0", 2: table}
    contents[3] = bytes([len(rows), flags]) + spans
    if beat is not None:
        rows[:, 3:13] -= beat
        contents[4] = struct.pack("<HHHHIIIII", 40, 5, 1, 0, 4, 8, 13, 6, 10)
        contents[5] = signals([beat] * len(rows))
    contents[6] = signals(rows)
    pointers, body = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        part = section(number, contents[number]) if contents.get(number) else b""
        pointers += struct.pack("<HII", number, len(part), 143 + len(body) if part else 0)
        body += part
    body = struct.pack("<I", 142 + len(body)) + section(0, pointers) + body
    return struct.pack("<H", binascii.crc_hqx(body, 0xFFFF)) + body


def ishne(leads, counts_all=False):
    frames = np.column_stack(list(leads.values()))
    codes = [5 + ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2"].index(name) for name in leads]
    header = bytearray(530)
    struct.pack_into("<8s", header, 0, b"ISHNE1.0")
    struct.pack_into("<4i", header, 10, 8, frames.size if counts_all else len(frames), 522, 530)
    struct.pack_into("<40s", header, 28, PERSON.encode())
    struct.pack_into(f"<{1 + len(leads)}h", header, 156, len(leads), *codes)
    struct.pack_into(f"<{len(leads)}h", header, 206, *[5000] * len(leads))
    struct.pack_into("<h", header, 272, 250)
    return bytes(header) + int16(frames)
