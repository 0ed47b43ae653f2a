import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import STANDARD, standard_name
from haarbeat.core.recording import Recording

SPELLINGS = {
    "II": "ii,ECG II,Lead II,leadII,DII,D2,Ableitung II,MDC_ECG_LEAD_II,EKG-II,ecg_ii,II-ECG,"
    "Lead II (Einthoven),Dérivation DII,ECG LL-RA,II导联,\N{ROMAN NUMERAL TWO},ECG - II,"
    "CH2: II,ECG1 II,ecg_II_raw,5.6.3-9-2,2:2,MDC_ECG_ELEC_POTL_II",
    "aVR": "avr,AVR,ECG-aVR,Lead aVR,MDC_ECG_LEAD_AVR",
    "-aVR": "-aVR,ECG -aVR,MDC_ECG_LEAD_AVRneg",
    "MLII": "MLII,ML II,ECG MLII",
    "V4R": "v4r,V4 R",
    "X": "vx,Frank X",
    None: "ECG,ECG1,ECG 2,lead2,Lead 1,II+,-II,ECG -II,V,V1-V2,I-II,MV1,Acc X,ECG Lara,RESP,",
}


def recording(*leads):
    return Recording.from_array(np.random.default_rng(0).normal(size=(len(leads), 9)), 250, leads)


@pytest.mark.parametrize("expected", SPELLINGS)
def test_standard_name(expected):
    assert [s for s in SPELLINGS[expected].split(",") if standard_name(s) != expected] == []


def test_a_standard_name_is_its_own():
    assert tuple(map(standard_name, STANDARD)) == STANDARD


@pytest.mark.parametrize(
    ("leads", "wanted", "row"),
    [
        (("II+", "II"), "II", 1),
        (("ECG II", "II"), "II", 1),
        (("II", "ECG II"), "ECG II", 1),
        (("MLII", "ii"), "Lead II", 1),
        (("I", "II", "aVR"), "AVR", 2),
        (("ECG 2", "ECG 1"), "ECG1", 1),
    ],
)
def test_the_closest_match_wins(leads, wanted, row):
    whole = recording(*leads)
    assert_array_equal(whole.select([wanted]).read(0, 9), whole.read(0, 9)[[row]])
    assert not whole.match(wanted).note


def test_limb_leads_are_derived_as_from_the_electrodes():
    right, left, foot = np.random.default_rng(0).normal(size=(3, 9))
    two = Recording.from_array(np.array([foot - right, left - right]), 250, ["ii", "i"])
    derived = two.select(["III", "avr", "AVL", "Lead aVF"])
    assert derived.leads == ("III", "aVR", "aVL", "aVF")
    augmented = [1.5 * one - (right + left + foot) / 2 for one in (right, left, foot)]
    assert_allclose(derived.read(0, 9), [foot - left, *augmented])
    assert two.match("III").note == "III is derived from I and II."


def test_a_modified_lead_stands_in_under_its_own_name_and_derives_nothing():
    holter = recording("I", "MLII")
    assert holter.select(["II"]).leads == ("MLII",)
    assert holter.match("II").note == "MLII stands in for II."
    assert not holter.has("III")


@pytest.mark.parametrize("lead", ["V5", "aVR", "ECG2", 2, -1])
def test_an_absent_lead(lead):
    assert not recording("II", "-aVR").has(lead)
    with pytest.raises(HaarbeatError, match="choose from II, -aVR"):
        recording("II", "-aVR").select([lead])
