"""The formats of ECG carts and Holter recorders."""

import gzip
import sys
from functools import partial

import numpy as np
import pydicom.uid
import pytest
from numpy.testing import assert_array_equal
from readers import writers

from haarbeat.core.errors import ExtraError, HaarbeatError
from haarbeat.readers import read_recording
from haarbeat.readers.hospital import xml_file
from haarbeat.readers.inspection import describe

NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2")
# Steps of every size, so that each length of code occurs.
STEPS = np.random.default_rng(0).integers(-1, 2, (8, 250)) * np.resize([0, 1, 3, 8, 60, 300], 250)
LEADS = dict(zip(NAMES, STEPS.cumsum(axis=1), strict=True))
MILLIVOLTS = STEPS.cumsum(axis=1) / 200
WRITERS = {
    "GE MUSE XML": writers.muse,
    "GE CardioSoft XML": writers.cardiosoft,
    "HL7 aECG": writers.hl7,
    "Philips XML": writers.philips,
    "DICOM": writers.dicom,
    "SCP-ECG": writers.scp,
    "ISHNE": writers.ishne,
}
VARIANTS = {
    "MUSE with a decimal comma": lambda x: writers.muse(x).replace(b">5.0<", b">5,0<"),
    "MUSE in UTF-16": lambda x: writers.muse(x).decode("latin-1").encode("utf-16-be"),
    "MUSE with padding": lambda x: b"\r\n" + writers.muse(x) + bytes(99),
    "Philips, saved as UTF-8": lambda x: writers.philips(x).decode("utf-16").encode(),
    "Philips, uncompressed": partial(writers.philips, compression="Uncompressed"),
    "DICOM with MDC codes": partial(writers.dicom, code="2:{}"),
    "DICOM, implicit": partial(writers.dicom, syntax=pydicom.uid.ImplicitVRLittleEndian),
    "DICOM, big-endian": partial(writers.dicom, syntax=pydicom.uid.ExplicitVRBigEndian),
    "DICOM, deflated": partial(writers.dicom, syntax=pydicom.uid.DeflatedExplicitVRLittleEndian),
    "DICOM that pads with 0": partial(writers.dicom, padding=0),
    "CardioSoft, interleaved": partial(writers.cardiosoft, block=1),
    "CardioSoft in blocks": partial(writers.cardiosoft, block=250),
    "SCP that counts from 0": partial(writers.scp, first=0),
    "SCP, uncoded, from 0": partial(writers.scp, coding="none", order=0, first=0),
    "SCP, uncoded": partial(writers.scp, coding="none", order=0),
    "SCP with its own table": partial(writers.scp, coding="own", order=1),
    "SCP with a reference beat": partial(writers.scp, beat=np.arange(10) ** 2),
    "ISHNE that counts all samples": partial(writers.ishne, counts_all=True),
    "shuffled": lambda x: writers.scp(dict(reversed(x.items()))),
    "gzipped": lambda x: gzip.compress(writers.dicom(x)),
}


def signal(path):
    recording = read_recording(path).recording
    return recording.read(0, recording.n_samples)


@pytest.mark.parametrize("name", WRITERS | VARIANTS)
def test_every_format_gives_the_same_floats_and_no_name(write, name):
    path = write((WRITERS | VARIANTS)[name](LEADS), "no suffix")
    assert_array_equal(signal(path), MILLIVOLTS)
    found = describe(path)
    assert (found["fs"], found["leads"], found["millivolts"]) == (250, list(NAMES), True)
    assert name in VARIANTS or found["format"] == name
    assert len(found["notes"]) == 2
    assert not any(word in str(found) for word in writers.PERSON.split())


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_cut_file_is_refused_without_quoting_it(write, name, share):
    content = WRITERS[name](LEADS)
    with pytest.raises(HaarbeatError, match="short") as caught:
        signal(write(content[: int(share * len(content))]))
    assert not any(word in str(caught.value) for word in writers.PERSON.split())


def test_muse_derives_a_limb_lead(write):
    path = write(writers.muse({name: LEADS[name] for name in ("I", "II", "V1")}))
    derived = read_recording(path, leads=["III"]).recording.read(0, 250)
    assert_array_equal(derived, [MILLIVOLTS[1] - MILLIVOLTS[0]])


def test_the_calibration_pulse_of_philips_is_noted(write):
    pulse = np.repeat([0, 200, 0], [100, 100, 50])
    path = write(writers.philips({name: np.r_[lead, pulse] for name, lead in LEADS.items()}))
    assert "calibration pulse" in read_recording(path).notes[0]


def test_checksums(write):
    edited = writers.muse(LEADS).replace(b"<LeadDataCRC32>", b"<LeadDataCRC32>1")
    assert "checksum" in read_recording(write(edited)).notes[0]
    content = writers.scp(LEADS)
    assert_array_equal(signal(write(content.replace(b"Erika", b"XXXXX"))), MILLIVOLTS)
    with pytest.raises(HaarbeatError, match="checksum"):
        signal(write(content[:-50] + bytes([content[-50] ^ 1]) + content[-49:]))


def test_leads_recorded_in_turn_keep_their_times(write):
    path = write(writers.hl7({"I": LEADS["I"], "II": LEADS["II"]}, {"II": LEADS["V1"]}))
    expected = [np.r_[MILLIVOLTS[0], [np.nan] * 250], np.r_[MILLIVOLTS[1], MILLIVOLTS[6]]]
    assert_array_equal(signal(path), expected)


@pytest.mark.parametrize(("writer", "code"), [(writers.ishne, -32768), (writers.dicom, -32758)])
def test_a_marked_sample_is_a_gap(write, writer, code):
    path = write(writer({"II": np.array([200, code, 400])}))
    assert_array_equal(signal(path), [[1, np.nan, 2]])


def test_a_long_run_of_zero_padding_is_a_gap(write):
    lead = np.r_[200, 10, 10, 400, [10] * 300]  # 10 is stored as 0
    found = signal(write(writers.dicom({"II": lead}, padding=0)))
    assert_array_equal(found, [[1, 0.05, 0.05, 2] + [np.nan] * 300])


def test_muse_leads_that_start_late_or_are_empty(write):
    content = writers.muse({"I": LEADS["I"], "V1": LEADS["V1"], "V2": []})
    offset = b"<LeadOffsetFirstSample>250</LeadOffsetFirstSample>"
    content = content.replace(b"V1</LeadID>", b"V1</LeadID>" + offset)
    path, gap = write(content.replace(b"Total>0<", b"Total>250<")), [np.nan] * 250
    assert_array_equal(signal(path), [[*MILLIVOLTS[0], *gap], [*gap, *MILLIVOLTS[6]]])
    assert "no samples for V2" in read_recording(path).notes[0]


def test_kardia(write):
    content = writers.kardia(LEADS)
    assert describe(write(content))["leads"] == list(NAMES[:6])
    assert_array_equal(signal(write(content)), MILLIVOLTS[:6])
    with pytest.raises(HaarbeatError, match="checksum"):
        signal(write(content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]))


def test_a_harmless_flaw_in_ishne(write):
    content = writers.ishne(LEADS)
    for flawed, count, note in ((content[:-3], 249, "cut short"), (content + bytes(99), 250, "99")):
        assert_array_equal(signal(write(flawed)), MILLIVOLTS[:, :count])
        assert note in read_recording(write(flawed)).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (writers.muse(LEADS).replace(b"Rhythm", b"Median"), "no rhythm strip"),
        (writers.muse(LEADS).replace(b">250<", b">251<"), "shorter"),
        (writers.muse(LEADS).replace(b">25<", b">Erika<"), "GE MUSE XML file lacks"),
        (writers.hl7(LEADS).replace(b"\n</digits>", b" x 1</digits>"), "HL7 aECG file lacks"),
        (writers.philips(LEADS, "Huffman"), "other than XLI"),
        (writers.scp(LEADS, bimodal=1), "bimodal"),
        (writers.dicom({}), "no waveform"),
        (b'<!DOCTYPE RestingECG [<!ENTITY a "b">]><RestingECG>&a;</RestingECG>', "entities"),
        (b'<!DOCTYPE RestingECG [<!ENTITY a SYSTEM "file.csv">]><RestingECG/>', "entities"),
        (b"<RestingECG>" + b"<a>" * 200, "100 levels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal(write, content, message):
    with pytest.raises(HaarbeatError, match=message):
        signal(write(content))


def test_xml_limits_count_what_a_dtd_adds(write, monkeypatch):
    monkeypatch.setattr(xml_file, "MAX_XML_BYTES", 5000)
    monkeypatch.setattr(xml_file, "MAX_XML_ELEMENTS", 500)
    dtd = f'<!DOCTYPE RestingECG [<!ATTLIST a b CDATA "{"c" * 1000}">]>'
    for start, message in ((dtd, "characters of XML"), ("", "500 XML elements")):
        with pytest.raises(HaarbeatError, match=message):
            signal(write(f"{start}<RestingECG>{'<a/>' * 600}</RestingECG>"))


@pytest.mark.parametrize(
    ("library", "content"),
    [
        ("pydicom", bytes(128) + b"DICM"),
        ("h5py", b"\x89HDF\r\n"),
        ("pyarrow", b"PAR1\x15"),
        ("sierraecg.lzw", writers.philips(LEADS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_library_names_the_extra(write, monkeypatch, library, content):
    monkeypatch.setitem(sys.modules, library, None)
    for reader in ("hospital.dicom", "arrays.parquet"):
        monkeypatch.delitem(sys.modules, f"haarbeat.readers.{reader}", raising=False)
    with pytest.raises(ExtraError, match=r"pip install .*\[formats\]"):
        signal(write(content))
