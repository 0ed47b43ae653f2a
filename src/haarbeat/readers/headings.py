"""What a channel's label says: its role, its unit, and a name that is safe to show."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from functools import lru_cache, partial

from haarbeat.core.leads import ECG_WORDS, LEAD_WORDS, standard_name

LABEL_CHARS = 200  # the rest is not looked at, since the searches are not linear
MILLIVOLTS = {
    spelling: factor
    for factor, spellings in {
        1e3: "v volt volts",
        1.0: "mv millivolt millivolts milivoltios мв 毫伏",
        1e-3: "uv μv microvolt microvolts microvoltios mikrovolt мкв 微伏",
        1e-6: "nv",
    }.items()
    for spelling in spellings.split()
}
SECONDS = {
    spelling: factor
    for factor, spellings in {
        3600.0: "h hour hours",
        60.0: "min minute minutes",
        1.0: "s sec secs second seconds sek sekunden seg 秒 сек",
        1e-3: "ms msec millis millisec millisecond milliseconds мс",
        1e-6: "us μs usec micros microsec microsecond microseconds",
        1e-9: "ns nanos nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}
FOREIGN_UNITS = {
    *("mmhg", "mm hg", "mm[hg]", "cmh2o", "kpa", "pa", "mbar", "%", "bpm", "1/min", "l/min", "l/s"),
    *("g", "mg", "m/s2", "m/s^2", "deg/s", "degc", "°c", "ohm", "ohms"),
}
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
# These outweigh "ECG" in the same label: "ECG status" is not an ECG.
_DERIVED = (
    r"resp(?:iration|iratory)?|status|quality|markers?|events?|annotations?|trigger|flags?|hrv?"
    r"|heartrate|rate|bpm|rri?|ibi|r?peaks?|off|leadoff|class|label|counter|index|n?seq|id"
    r"|onsets|offsets"
)
_CARDIAC_PHASE = r"phase (?:atrial|ventricular|completion)"  # NeuroKit2 adds these columns
_OTHER = (
    r"rsp|breath\w*|atmung|thorax|abdo\w*|\w*flow|acc|accel\w*|acc[xyz]|gyro?\w*|mag|pleth|ppg"
    r"|bvp|spo2|sao2|a?bp|nibp|art|pap|cvp|icp|pressure|pulse|temp|temperature|eeg|emg|eog|eda"
    r"|gsr|pzt|co2|batt|battery|position|activity|steps|noise|audio|pcg|sync|digital|packet|frame"
    r"|ticks|lo|age|sex|fs|frequency|ibp|[lr]ap|lvp|arterial|aortic|blood\w*|\w*druck|puls|pression"
    r"|pleth\w*|photopleth\w*|ir|infrared|red|green|icg|impedance|bcg|scg|etco2|capno\w*|snore"
    r"|egm|iegm|intracardiac|catheter|qtc?|ptt|pep|lvet|[sd]bp"
)
# Catheters inside the heart, such as CS 1-2 and HIS d.
_CATHETER = r"cs|his|hbe|hra|rva?|lv|abl|map|halo|lasso"
_INTRACARDIAC = rf"(?!cs5$)(?:{_CATHETER}|[lr]a(?= ?[\ddp])) ?(?:[\d ]*|[dmp]|dist\w*|prox\w*|mid)"
_INTERVALS = (  # the least certain first: Polar Flow calls its column "duration"
    r"intervall?[seo]?s?|duration",
    r"r ?r[is]?|rr ?int\w*|ibis?|nni?|ppi|inter ?beat\w*|heart period|(?:av|mean|median)(?:nn|rr)",
)
_NOT_BETWEEN_BEATS = (
    r"count|quality|flags?|status|diff\w*|delta|ratio|z|zscore|qtc?|pr|pq|qrs|st|resp\w*|breath\w*"
)
SUMMARY = r"(?:mean|avg?|average|median|min|max|sd|std|mittel\w*)(?:rr|nn|ibi)?"
VARIABILITY = r"sdnn|sdrr|rmssd|pnn|sdann|avnn|mean(?:rr|nn)"
BEAT_TIMES = r"r?peaks?\w*|beats?|beattimes?|qrs\w*|r|rwaves?|r(?:times?|locs?|pos)"
SAMPLE_NUMBERS = r"samples?|samp|smp|ticks|index|indices|idx"
PERSON_WORDS = r"subj(?:ect)?|patient|pat|participant|person|proband|user|athlete|volunteer|animal"
RECORDING_WORDS = r"record(?:ing)?|rec|session|file|visit|trial|study|exam|case|device|measurement"
RATE_NAME = r"sampl\w*[ _-]?(?:rate|freq\w*)|fs|fsample|sfreq|srate"
_NEUTRAL = (
    r"ch|chan|channel|kanal|a|adc|value|signal|voltage|raw|filtered|val|data|recording|rhythm"
    r"|clean"
)


class Role(Enum):
    ECG = auto()
    TIME = auto()
    OTHER = auto()
    UNKNOWN = auto()


@lru_cache(4096)
def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" \t'\"")


@lru_cache(4096)
def split_unit(label: str) -> tuple[str, str]:
    """Split 'ECG (mV)' or 'ecg_mv' into a name and a unit. A lone 'V' is a lead."""
    label = unicodedata.normalize("NFKC", label).strip()[:LABEL_CHARS]
    for pattern in (
        r"[(\[]([^()\[\]]+)[)\]]",
        r"(?<=[\s_/.-])([^\W\d_]+)[_.]?$",
        r"(?<=[a-z]{2})(Ms|Us|Ns|Sec|Seconds|Millis|Micros|Mv|Uv)$",
        r"^([^\W\d_]{2,}|s)$",
    ):
        for found in re.finditer(pattern, label):
            if fold(found[1]) in UNITS:
                return label[: found.start()] + label[found.end() :], fold(found[1])
    return label, ""


def unit_of(label: str, unit: str = "") -> str:
    """Return the unit that is stated beside a label or else within it, in lower case."""
    return fold(unit) or split_unit(label)[1]


@lru_cache(4096)
def plain_name(label: str) -> str:
    """Return the words of a label without its unit: 'subjectID' gives 'subject id'."""
    return fold(" ".join(_words(split_unit(label)[0])))


@lru_cache(4096)
def says(label: str, pattern: str) -> bool:
    """Tell whether any word of a label matches the pattern, with or without a number after it."""
    return any(re.fullmatch(rf"(?:{pattern})\d*", w, re.I) for w in _words(label[:LABEL_CHARS]))


def interval_rank(label: str, unit: str = "") -> int:
    """Rate how clearly a label names beat intervals. 0 means that it does not."""
    name = plain_name(label)
    if unit_of(label, unit) in FOREIGN_UNITS or says(name, _NOT_BETWEEN_BEATS):
        return 0
    ranks = [i for i, p in enumerate(_INTERVALS, 1) if re.search(rf"\b(?:{p})(?![a-z])", name)]
    if not ranks:
        return 0
    # Beside `RR` or `RR 2`, a column such as `RR next` or `RR smoothed` is derived from them.
    is_bare = bool(re.fullmatch(rf"(?:{_INTERVALS[max(ranks) - 1]}) ?\d*", name))
    return 4 * max(ranks) - 2 * says(name, SUMMARY) + is_bare


def owner_of(label: str) -> str:
    """Return the person or recording that a label such as 'ECG patient 2' names, or ''."""
    pattern = rf"\b(?:{PERSON_WORDS}|{RECORDING_WORDS})(?: ?\d+| [a-z])\b"
    found = re.search(pattern, plain_name(label))
    return found[0] if found else ""


def rates_among(fields: Mapping[str, Sequence[object]]) -> list[float]:
    """Return the ECG's rates among named values, from the names that state one most clearly."""
    for pattern in (
        rf"ecg (?:{RATE_NAME}|rate|freq\w*)|(?:{RATE_NAME}) ecg",
        rf"(?:{RATE_NAME})",
        rf"(?:\w+ )*(?:{RATE_NAME})(?: \w+)*",
        r"freq|frequency|rate|sr|hz",
    ):
        rates = [
            float(found[1])
            for name, values in fields.items()
            if re.fullmatch(rf"(?:{pattern})(?: ?hz)?", plain_name(name))
            and not says(re.sub(r"\b(?:fs|frequency)\b", "", plain_name(name)), _OTHER + "|resp|rr")
            for value in values
            if (found := re.fullmatch(r"(\d+(?:\.\d*)?) ?(?:hz)?", fold(str(value))))
        ]
        if rates:
            return rates
    return []


@lru_cache(4096)
def role(label: str, unit: str = "") -> Role:
    name, own_unit = split_unit(label)
    words, unit = _words(name), fold(unit) or own_unit

    has = partial(says, name)

    if has(_TIME) and not (has(ECG_WORDS) and unit in MILLIVOLTS):
        return Role.TIME
    if has(_DERIVED) or unit in FOREIGN_UNITS or re.search(_CARDIAC_PHASE, plain_name(name)):
        return Role.OTHER
    if has(ECG_WORDS):
        return Role.ECG
    if has(_OTHER) or re.fullmatch(_INTRACARDIAC, plain_name(name)):
        return Role.OTHER
    if fold(name).strip("_ ") in ("t", "ts") or (unit in SECONDS and not words):
        return Role.TIME
    is_lead = lead_of(label) or any(re.fullmatch(_LEAD, word, re.I) for word in words)
    return Role.ECG if is_lead or has(LEAD_WORDS) or words == ["V"] else Role.UNKNOWN


@lru_cache(4096)
def lead_of(label: str, among_leads: bool = False) -> str | None:
    """Return the standard lead that a label names. A bare X or D2 is one only `among_leads`."""
    name = fold(split_unit(label)[0]).strip("_ ")
    words = re.findall(r"[^\W_]+", name)
    doubtful = any(re.fullmatch(_DOUBTFUL, word) for word in words)
    if doubtful and not (among_leads or re.search(rf"{ECG_WORDS}|{LEAD_WORDS}|frank", name)):
        return None
    return standard_name(name)


@lru_cache(4096)
def safe_name(label: str) -> str:
    """Keep only the words known to describe a signal, so that no name or date gets through."""
    if re.fullmatch(_INTRACARDIAC, plain_name(label)) and len(label) < 12:
        return split_unit(label)[0].strip()
    known = "|".join((ECG_WORDS, _LEAD, LEAD_WORDS, _QUALIFIER, _DERIVED, _OTHER, _NEUTRAL, "v"))
    known += f"|{VARIABILITY}|{PERSON_WORDS}|nn"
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
            word
            for word in kept
            if not re.fullmatch(r"art|lo|la|mag|chan|val|eda|a|red|green|pat", fold(word))
        ]
    # II+ and -II are not lead II.
    minus = re.search(rf"(?<!\S)[-\N{{MINUS SIGN}}](?:{_LEAD})\s*$", name, re.I)
    if kept and minus:
        kept[-1] = f"-{kept[-1]}"
    return " ".join(kept) + ("+" if kept and name.rstrip().endswith("+") else "")


def _words(name: str) -> list[str]:
    name = re.sub(r"(ecg|ekg|^lead(?=[iv]))(?=[a-z])", r"\1 ", name, flags=re.I)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=(?i:ecg|ekg))", " ", name)
    name = re.sub(r"(?<=[A-Z]{3})(?=100[A-E]\b)", " ", name)  # BIOPAC's modules, as ECG100C
    return [word for word in re.findall(r"[^\W_]+", name) if len(word) < 40]
