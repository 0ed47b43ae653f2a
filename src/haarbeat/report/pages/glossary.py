"""What the report's terms mean."""

import re

CA = "a wavelet transform's coarse outline of the ECG"
CD = "the detail that this outline leaves out"
HARMONISED = "brought to one sampling rate, pass band and scale, whatever the recorder"
# For the first sentence that has the term.
ASIDES = {
    "CA+CD": f"CA is {CA}, and CD {CD}",
    "CA": CA,
    "CD": "a wavelet transform's detail, without the coarse outline",
    "harmonised": HARMONISED,
}
TERMS = {
    "window": "A short stretch of one recording, which a model classes on its own. A patient is "
    "classed by the mean over their windows.",
    "95 % interval": "The range that these patients leave open. It comes from resampling "
    "patients, since one patient's windows are much alike.",
    "CA": f"The approximation coefficients: {CA}.",
    "CD": "The detail coefficients of a wavelet transform's last level.",
    "harmonised": f"The ECG is {HARMONISED}.",
    "as recorded": "The recorder's own samples, at its own rate and with its offset.",
    "MLDA-RNN": "Nigam's recurrent network, with attention over time and over leads.",
    "screening model": "MLDA-RNN on all wavelet levels.",
    "encoder": "A network that learned from PTB-XL. Adapting it fits one last layer to a cohort.",
    "AUC": "The chance that a case with the condition scores higher than one without: 0.5 is "
    "guessing, and 1 is perfect.",
    "balanced accuracy": "The mean of each class's accuracy, so that guessing gains nothing from "
    "a common class.",
    "shortcut": "Something other than the heart that gives the class away, such as the recorder.",
    "chf": "Congestive heart failure.",
    "LEAKING": "One patient's windows both train and test, so the figure is too high.",
}


def explained(sentences: list[str]) -> list[str]:
    """With an aside after the first use of each term that a newcomer cannot guess."""
    waiting = dict(ASIDES)

    def explain(found: re.Match[str]) -> str:
        aside = waiting.pop(found[1], None)
        if aside:
            for part in found[1].split("+"):
                waiting.pop(part, None)
            if found[1] in ("CA", "CD"):
                waiting["CA+CD"] = ""
        return f"{found[0]} ({aside})" if aside else found[0]

    pattern = r"\b(CA\+CD|CA|CD|harmonised)\b(?: at 100 Hz| ECG)?"
    return [re.sub(pattern, explain, sentence) for sentence in sentences]


def terms_in(text: str) -> dict[str, str]:
    return {
        term: meaning
        for term, meaning in TERMS.items()
        if re.search(rf"(?<![\w-]){term}s?\b", text)
    }
