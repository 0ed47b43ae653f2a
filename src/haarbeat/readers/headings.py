"""What a channel's label says: its role, its unit, and a name that is safe to show."""

import re
import unicodedata
from enum import Enum, auto

from haarbeat.core.leads import ECG_WORDS, LEAD_WORDS, standard_name

LABEL_CHARS = 200  # the rest is not looked at, since the searches are not linear
MILLIVOLTS = {
    spelling: factor
    for factor, spellings in {
        1e3: "v volt volts",
        1.0: "mv millivolt millivolts мв 毫伏",
        1e-3: "uv μv microvolt microvolts mikrovolt мкв 微伏",
        1e-6: "nv",
    }.items()
    for spelling in spellings.split()
}
SECONDS = {
    spelling: factor
    for factor, spellings in {
        3600.0: "h hours",
        60.0: "min minutes",
        1.0: "s sec secs second seconds sek sekunden seg 秒 сек",
        1e-3: "ms msec millis millisec millisecond milliseconds мс",
        1e-6: "us μs usec micros microsec microsecond microseconds",
        1e-9: "ns nanos nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}
FOREIGN_UNITS = {"mmhg", "cmh2o", "kpa", "%", "bpm", "g", "mg", "m/s2", "m/s^2", "degc", "°c"}
UNITS = {*MILLIVOLTS, *SECONDS, *FOREIGN_UNITS}

_LEAD = r"(?:ml|d)?i{1,3}|av[rlf]|v[1-9]r?|v[xyz]|mcl\d?|ml\d|c[cms]\d|mv\d|[lr][al]"
# These make a lead another one, so they stay in its name.
_QUALIFIER = r"inv|inverted|neg|negative|minus|mod|modified|median|avg|average"
# Without a word such as "lead", these are as often an accelerometer's axes or a board's pins.
_DOUBTFUL = r"[xyz]|d[123]"
_TIME = (
    r"\w*time|time(?:stamp|sec|ms)\w*|elapsed|epoch|date|clock|\w*zeit|zeitstempel|temps|tempo"
    r"|tiempo|tijd|tid|czas|время|时间|時間|時刻|시간"
)
# These outweigh "ECG" in the same label: "ECG status" is no ECG.
_DERIVED = (
    r"resp(?:iration|iratory)?|status|quality|markers?|events?|annotations?|trigger|flags?|hrv?"
    r"|heartrate|rate|bpm|rri?|ibi|r?peaks?|off|leadoff|class|label|counter|index|n?seq|id"
)
_OTHER = (
    r"rsp|breath\w*|atmung|thorax|abdo\w*|\w*flow|acc|accel\w*|acc[xyz]|gyro?\w*|mag|pleth|ppg"
    r"|bvp|spo2|sao2|a?bp|nibp|art|pap|cvp|icp|pressure|pulse|temp|temperature|eeg|emg|eog|eda"
    r"|gsr|pzt|co2|batt|battery|position|activity|steps|noise|audio|pcg|sync|digital|packet|frame"
    r"|ticks|lo|age|sex|fs|frequency"
)
_NEUTRAL = r"ch|chan|channel|kanal|a|adc|value|signal|voltage|raw|filtered|val|data|recording"


class Role(Enum):
    ECG = auto()
    TIME = auto()
    OTHER = auto()
    UNKNOWN = auto()


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" \t'\"")


def split_unit(label: str) -> tuple[str, str]:
    """'ECG (mV)' and 'ecg_mv' are a name and a unit. A lone 'V' is a lead."""
    label = unicodedata.normalize("NFKC", label).strip()[:LABEL_CHARS]
    for pattern in (
        r"[(\[]([^()\[\]]+)[)\]]",
        r"(?<=[\s_/.-])([^\W\d_]+)_?$",
        r"(?<=[a-z]{2})(Ms|Us|Ns|Sec|Seconds|Millis|Micros|Mv|Uv)$",
        r"^([^\W\d_]{2,}|s)$",
    ):
        for found in re.finditer(pattern, label):
            if fold(found[1]) in UNITS:
                return label[: found.start()] + label[found.end() :], fold(found[1])
    return label, ""


def role(label: str, unit: str = "") -> Role:
    name, own_unit = split_unit(label)
    words, unit = _words(name), fold(unit) or own_unit

    def says(pattern: str) -> bool:
        return any(re.fullmatch(rf"(?:{pattern})\d*", word, re.I) for word in words)

    if says(_TIME) and not (says(ECG_WORDS) and unit in MILLIVOLTS):
        return Role.TIME
    if says(_DERIVED):
        return Role.OTHER
    if says(ECG_WORDS):
        return Role.ECG
    if says(_OTHER) or unit in FOREIGN_UNITS:
        return Role.OTHER
    if fold(name).strip("_ ") in ("t", "ts") or (unit in SECONDS and not words):
        return Role.TIME
    is_lead = lead_of(label) or any(re.fullmatch(_LEAD, word, re.I) for word in words)
    return Role.ECG if is_lead or says(LEAD_WORDS) or words == ["V"] else Role.UNKNOWN


def lead_of(label: str, among_leads: bool = False) -> str | None:
    """The standard lead that a label names. A bare X or D2 is one only `among_leads`."""
    name = fold(split_unit(label)[0]).strip("_ ")
    words = re.findall(r"[^\W_]+", name)
    doubtful = any(re.fullmatch(_DOUBTFUL, word) for word in words)
    if doubtful and not (among_leads or re.search(rf"{ECG_WORDS}|{LEAD_WORDS}|frank", name)):
        return None
    return standard_name(name)


def safe_name(label: str) -> str:
    """Keep only the words known to describe a signal, so that no name or date gets through."""
    known = "|".join((ECG_WORDS, _LEAD, LEAD_WORDS, _QUALIFIER, _DERIVED, _OTHER, _NEUTRAL, "v"))
    name = re.sub(r"\d+(?:[-./ ]\w+[-./ ]\d+)+", " ", split_unit(label)[0])
    kept: list[str] = []
    previous = ""
    for word in _words(name):
        numbers_it = re.fullmatch(r"\d\d?", word) and kept[-1:] == [previous] and previous.isalpha()
        if numbers_it or re.fullmatch(rf"(?:{known})\d?\d?", word, re.I):
            kept.append(word)
        previous = word
    # Some of these words are also names (Art, Lo, Chan), so they must not be part of one.
    if len(kept) < len(_words(name)):
        kept = [
            word for word in kept if not re.fullmatch(r"art|lo|la|mag|chan|val|eda|a", fold(word))
        ]
    # II+ and -II are not lead II.
    minus = re.search(rf"(?<!\S)[-\N{{MINUS SIGN}}](?:{_LEAD})\s*$", name, re.I)
    if kept and minus:
        kept[-1] = f"-{kept[-1]}"
    return " ".join(kept) + ("+" if kept and name.rstrip().endswith("+") else "")


def _words(name: str) -> list[str]:
    name = re.sub(r"(ecg|ekg|^lead(?=[iv]))(?=[a-z])", r"\1 ", name, flags=re.I)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=(?i:ecg|ekg))", " ", name)
    return [word for word in re.findall(r"[^\W_]+", name) if len(word) < 40]
