"""The standard names of ECG leads, and how a wanted lead is found among those of a recording."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# Each standard name, in the usual order: its code in SCP-ECG and IEEE 11073 (MDC), which DICOM and
# HL7 use too, and its other spellings.
_TABLE: dict[str, tuple[int | None, str]] = {
    "I": (1, "di d1 la/ra"),
    "MLI": (None, ""),
    "II": (2, "dii d2 ll/ra"),
    "MLII": (None, "ml2"),
    "III": (61, "diii d3 ll/la"),
    "MLIII": (None, ""),
    "aVR": (62, ""),
    "-aVR": (65, "avrneg negavr"),
    "aVL": (63, ""),
    "aVF": (64, ""),
    **{f"V{i}": (2 + i, "") for i in range(1, 8)},
    "V8": (66, ""),
    "V9": (67, ""),
    **{f"V{i}R": (8 + i, "") for i in range(2, 8)},
    "V8R": (68, ""),
    "V9R": (69, ""),
    "X": (16, "vx"),
    "Y": (17, "vy"),
    "Z": (18, "vz"),
}
STANDARD = tuple(_TABLE)
BY_CODE = {code: name for name, (code, _) in _TABLE.items() if code}
_BY_SPELLING = {
    spelling: name
    for name, (_, others) in _TABLE.items()
    for spelling in (name.casefold(), *others.split())
}

# The shares of I and II in each other limb lead, by Einthoven's and Goldberger's equations.
DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
# A modified limb lead has its electrodes on the torso: it resembles its namesake, but is not it.
_STAND_INS = {"I": "MLI", "II": "MLII", "III": "MLIII"}
_STAND_INS |= {modified: plain for plain, modified in _STAND_INS.items()}

ECG_WORDS = r"ecg|ekg|экг|electrocardio\w*|elektrokardio\w*|心电图?|心電図|심전도"
LEAD_WORDS = (
    r"lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|deriva[cç][aã]o|afleiding"
    r"|a[fv]ledning|kytkentä|odprowadzenie|svod|elvezetés|отведение|リード|誘導|导联|導程|유도"
)
# What may stand around a lead's name without making it another lead.
_FILLER = re.compile(
    rf"\b(?:ecg|ekg|ch|chan|channel|kanal) ?\d+\b|{ECG_WORDS}|{LEAD_WORDS}"
    r"|\b(?:mdc|elec|potl|abl|einthoven|goldberger|wilson|frank|channel|ch|raw|signal|value"
    r"|strip|rhythm)\b"
)
_CODED = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")  # as DICOM writes SCP-ECG's and MDC's codes


@lru_cache(4096)
def standard_name(name: str) -> str | None:
    """Return the standard name of a lead however it is spelt, or None if it has none.

    `ECG II`, `Lead II`, `DII` and `MDC_ECG_LEAD_II` give `II`. `MLII` is a lead of its own.
    `ECG2` and `lead2` number a recorder's channels, so they give None, as does `II+`.
    """
    if coded := _CODED.fullmatch(name):
        return BY_CODE.get(int(coded[1]))
    text = _fold(name[:200]).replace("_", " ")
    # A hyphen between words is not a minus sign: ECG-aVR is aVR, and ECG -aVR is not.
    text = _FILLER.sub(" ", re.sub(r"(?<=\w)-|-(?=\s)", " ", text))
    text = re.sub(r"(?<=i)\s+(?=i)|(?<=l[al])\s+(?=[lr]a)", "/", text)  # I-II is not III
    return _BY_SPELLING.get(re.sub(r"[\s.:,()\[\]]", "", text))


def identity(name: str) -> str:
    """Return a key that all spellings of a lead share, whether or not it is a standard one."""
    return standard_name(name) or _compact(name)


def usual_order(name: str) -> tuple[int, str]:
    """Return a sort key that puts standard leads in their usual order, before all others."""
    standard = standard_name(name)
    place = STANDARD.index(standard) if standard else len(STANDARD)
    return place, re.sub(r"\d+", lambda number: number[0].zfill(4), _compact(name))


def is_unnamed(name: str) -> bool:
    """Tell whether this is the placeholder for a channel without a name, such as `channel2`."""
    return bool(re.fullmatch(r"(?:.* )?channel\d+|lead\d+", name))


@dataclass(frozen=True)
class Match:
    """A lead as the weighted sum of some rows. `note` is set unless it was recorded as asked."""

    name: str
    weights: dict[int, float]
    note: str = ""


def find(wanted: str, names: Sequence[str]) -> Match | None:
    """Return the lead `wanted` among `names`, or None.

    An exact match wins, then the same lead under another spelling, then a limb lead derived from
    I and II. Last comes a stand-in, such as MLII for II, which keeps its own name.
    """
    if (row := _recorded(wanted, names)) is not None:
        return Match(names[row], {row: 1})
    if not (standard := standard_name(wanted)):
        return None
    first, second = _recorded("I", names), _recorded("II", names)
    if standard in DERIVED and first is not None and second is not None:
        weights = dict(zip((first, second), DERIVED[standard], strict=True))
        return Match(standard, weights, f"{standard} is derived from I and II.")
    # Bedside monitors mark a second copy of a lead with a plus.
    for other in filter(None, (f"{standard}+", _STAND_INS.get(standard))):
        if (row := _recorded(other, names)) is not None:
            return Match(names[row], {row: 1}, f"{names[row]} stands in for {standard}.")
    return None


def _recorded(wanted: str, names: Sequence[str]) -> int | None:
    for key in (str, _compact):
        if key(wanted) in (keys := [key(name) for name in names]):
            return keys.index(key(wanted))
    standard, standards = standard_name(wanted), [standard_name(name) for name in names]
    return standards.index(standard) if standard and standards.count(standard) == 1 else None


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace("\N{MINUS SIGN}", "-")


def _compact(name: str) -> str:
    return re.sub(r"[\s_]", "", _fold(name))
