"""The meanings of the terms that a report uses."""

import re

from haarbeat.report.pages.page import Section

# Put in brackets after a term's first use in the opening.
ASIDES = {
    "CA+CD": "the coarse and detail parts of a wavelet transform",
    "CA": "the coarse part of a wavelet transform",
    "CD": "the detail part of a wavelet transform",
    "adapted encoder": "a network pretrained on PTB-XL",
    "unadapted encoder": "a network trained only on PTB-XL",
    "screening model": "a recurrent network on all wavelet levels",
}
TERMS = {
    "window": "A short stretch of one recording, which a model scores on its own. A recording's "
    "probability is the mean over its windows.",
    "95 % interval": "The range of true scores that these patients leave plausible. It counts "
    "patients rather than windows, because one patient's windows are much alike.",
    "AUC": "The chance that a case with the condition scores higher than a case without it. "
    "Guessing gives 0.5, and a perfect model gives 1.",
    "configuration": "One choice of features, model and other settings.",
    "repeat": "A run of the same configuration with another random seed.",
    "CA": "The approximation coefficients of a wavelet transform: a coarse outline of the ECG.",
    "CD": "The detail coefficients of a wavelet transform's last level.",
    "harmonised": "Brought to one sampling rate, pass band and scale, whatever the recorder.",
    "as recorded": "The recorder's own samples, at its own rate and with its own offset.",
    "MLDA-RNN": "Nigam's recurrent network, with attention over time and over leads.",
    "screening model": "MLDA-RNN on all wavelet levels.",
    "encoder": "A network that was trained on PTB-XL. Adapting it fits one last layer to a cohort.",
    "covariate": "A clinical variable, such as age or sex.",
    "balanced accuracy": "The mean of the classes' accuracies, so that always choosing the "
    "commonest class gains nothing.",
    "shortcut": "Something other than the heart that reveals the class, such as the recorder.",
    "chf": "Congestive heart failure.",
    "LEAKING": "The same patients are in the training and test sets, so the score is too high.",
}


def explained(paragraphs: dict[str, str]) -> dict[str, str]:
    """Add an aside after the first use of each term that a newcomer cannot guess."""
    waiting = dict(ASIDES)

    def explain(found: re.Match[str]) -> str:
        aside = waiting.pop(found[0], None)
        if found[0] == "CA+CD":
            waiting.pop("CA", None)
            waiting.pop("CD", None)
        return f"{found[0]} ({aside})" if aside else found[0]

    pattern = rf"(?<![\w/-])(?:{'|'.join(map(re.escape, ASIDES))})(?![\w/-])"
    return {topic: re.sub(pattern, explain, text) for topic, text in paragraphs.items()}


def terms_in(sections: list[Section]) -> dict[str, str]:
    """Return the meanings of the terms that these sections use."""
    text = " ".join(section.plain_text for section in sections)
    used = (term for term in TERMS if re.search(rf"(?<![\w-]){term}s?\b", text))
    return {term: TERMS[term] for term in used}
