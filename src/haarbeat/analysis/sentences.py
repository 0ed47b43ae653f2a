"""An audit's verdicts in plain sentences."""

from typing import Any

from haarbeat.analysis.audit import Verdict
from haarbeat.analysis.checklists import PROBES
from haarbeat.analysis.probes import BaseProbe

SIGNIFICANCE = 0.05


def findings(audit: dict[str, Any]) -> list[str]:
    """The audit in plain sentences. One that was stored without verdicts keeps its own."""
    if "verdicts" not in audit:
        return [
            *audit["findings"],
            "This audit is from an earlier release, which cleared a probe on its score alone, "
            "however few the patients: run it again before you rely on an all-clear.",
        ]
    sentences = [*_probe_findings(audit), _permutation_finding(audit)]
    if gap := audit.get("gap"):
        sentences.append(
            f"The model {gap['model']} scores {gap['random_windows']:.3f} on random windows, "
            f"which leak, and {gap['patient_wise']:.3f} on unseen patients."
        )
    if rungs := audit.get("ladder_verdicts"):
        sentences.append(_ladder_finding(rungs))
    if tested := audit["tested"]:
        sentences.append(
            f"Only the {len(tested)} patients who did not help to choose the leads count as unseen."
        )
    if audit.get("class_is_source"):
        sentences.append(
            "Each class comes from a source of its own, so passing these probes does not prove "
            "that a model reads the heart: test it on other recorders."
        )
    return sentences


def _probe_findings(audit: dict[str, Any]) -> list[str]:
    chance, most = audit["chance"], audit["limit"]
    sentences, cleared, open_questions = [], [], []
    for name, answer in audit["verdicts"].items():
        words, value = _words(name), audit["probes"][name]
        if value is None:
            sentences.append(f"The cohort does not record {words}, so that probe cannot tell.")
        elif answer == "none":
            cleared.append(words)
        elif value <= most:
            open_questions.append(f"{words} (up to {audit['intervals'][name][1]:.2f})")
        else:
            luck = "that may be luck, and there are too few patients to tell."
            sentences.append(
                f"From {words} alone, unseen patients are classed with a balanced accuracy "
                f"of {value:.2f} (chance is {chance:.2f}): "
                + (PROBES.get(name, BaseProbe).meaning if answer == "shortcut" else luck)
            )
    if open_questions:
        sentences.append(
            f"There are too few patients to tell whether these exceed {most:.2f}: "
            f"{', '.join(open_questions)}."
        )
    if cleared:
        sentences.append(
            f"The whole interval is at or below {most:.2f}, and so no shortcut: "
            f"{', '.join(cleared)}."
        )
    return sentences


def _permutation_finding(audit: dict[str, Any]) -> str:
    test = audit["permutation"]
    claim = "better than with labels shuffled among patients"
    figures = f"({test['balanced_accuracy']:.2f} by nearest neighbours, p = {test['p_value']:.3f})"
    if test["p_value"] < SIGNIFICANCE:
        return f"The features tell the classes apart {claim} {figures}."
    if 1 / (1 + test["permutations"]) >= SIGNIFICANCE:
        lacking = "permutations"
    elif test["interval"][1] > audit["limit"]:
        lacking = "patients"
    else:
        return f"The features tell the classes apart no {claim} {figures}."
    return f"There are too few {lacking} to tell whether the features do {claim} {figures}."


def _ladder_finding(rungs: dict[str, dict[str, Verdict]]) -> str:
    steps, answers = list(rungs), [set(rung.values()) for rung in rungs.values()]
    if "shortcut" in answers[-1]:
        left = [_words(name) for name, answer in rungs[steps[-1]].items() if answer == "shortcut"]
        return f"The ladder's last rung still has the recorder's marks: {', '.join(left)}."
    # A later step can bring a mark back, so a rung counts only with all that follow it.
    onward = {step: set().union(*answers[i:]) for i, step in enumerate(steps)}
    cleared = next((step for step in steps if onward[step] == {"none"}), None)
    unmarked = next(step for step in steps if "shortcut" not in onward[step])
    if cleared == steps[0]:
        return "Every rung of the ladder is free of the recorder's marks."
    if cleared and unmarked == steps[0]:
        return (
            f"The ladder is free of the recorder's marks from the step '{cleared}' on. "
            "On an earlier rung, there are too few patients to tell."
        )
    if cleared:
        return f"On the ladder, the recorder's marks are gone after the step '{cleared}'."
    if unmarked == steps[0]:
        return "There are too few patients to tell whether the ladder has the recorder's marks."
    return (
        f"On the ladder, the recorder's marks last show before the step '{unmarked}', but there "
        "are too few patients to tell whether any remain."
    )


def _words(name: str) -> str:
    return PROBES[name].words if name in PROBES else f"the probe {name}"
