"""An audit's verdicts in plain sentences."""

from typing import Any

from haarbeat.analysis.audit import Verdict
from haarbeat.analysis.checklists import PROBES
from haarbeat.analysis.probes import BaseProbe

SIGNIFICANCE = 0.05


def findings(audit: dict[str, Any]) -> list[str]:
    """Return the audit's findings. An audit that was stored without verdicts keeps its own."""
    if "verdicts" not in audit:
        return [
            *audit["findings"],
            "This audit is from an earlier release, which did not allow for small numbers of "
            "patients. Run it again before you conclude that there is no shortcut.",
        ]
    sentences = [*_probe_findings(audit), _permutation_finding(audit)]
    if gap := audit.get("gap"):
        sentences.append(
            f"The model {gap['model']} has an accuracy of {gap['patient_wise']:.3f} on unseen "
            f"patients, and {gap['random_windows']:.3f} on random windows, which leak because "
            "the same patients are in training and test."
        )
    if steps := audit.get("ladder_verdicts"):
        sentences.append(_preprocessing_finding(steps))
    if tested := audit["tested"]:
        sentences.append(
            f"Only the {len(tested)} patients who did not help to choose the leads count as unseen."
        )
    if sample := audit.get("sample"):
        sentences.append(
            f"The audit used a random sample of {sample['used']:,} of the {sample['of']:,} "
            "recordings, with the classes as equal as possible. audit.max_recordings sets its size."
        )
    if audit.get("class_is_source"):
        sentences.append(
            "Each class comes from a different source, so passing these probes does not prove "
            "that a model reads the heart: test it on other recorders."
        )
    return sentences


def _probe_findings(audit: dict[str, Any]) -> list[str]:
    chance, limit = audit["chance"], audit["limit"]
    sentences, cleared, open_questions = [], [], []
    for name, answer in audit["verdicts"].items():
        words, value = _words(name), audit["probes"][name]
        if value is None:
            sentences.append(f"The cohort does not record {words}, so that probe was not run.")
        elif answer == "none":
            cleared.append(words)
        elif value <= limit:
            open_questions.append(f"{words} (up to {audit['intervals'][name][1]:.2f})")
        else:
            luck = "that may be chance, and there are too few patients to tell."
            sentences.append(
                f"From {words} alone, unseen patients are classified with a balanced accuracy "
                f"of {value:.2f} (chance is {chance:.2f}): "
                + (PROBES.get(name, BaseProbe).meaning if answer == "shortcut" else luck)
            )
    if open_questions:
        sentences.append(
            f"There are too few patients to tell whether these exceed {limit:.2f}: "
            f"{', '.join(open_questions)}."
        )
    if cleared:
        sentences.append(
            f"These are no shortcut, since their whole interval is at or below {limit:.2f}: "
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


def _preprocessing_finding(verdicts: dict[str, dict[str, Verdict]]) -> str:
    """Say after which preprocessing step the probes can no longer identify the recorder."""
    steps, answers = list(verdicts), [set(step.values()) for step in verdicts.values()]
    if "shortcut" in answers[-1]:
        left = [_words(name) for name, one in verdicts[steps[-1]].items() if one == "shortcut"]
        return (
            "The recorder can still be identified after all preprocessing steps, from "
            f"{' and '.join(left)}."
        )
    # A later step can bring a shortcut back, so a step counts only with all that follow it.
    onward = {step: set().union(*answers[i:]) for i, step in enumerate(steps)}
    cleared = next((step for step in steps if onward[step] == {"none"}), None)
    not_found = next(step for step in steps if "shortcut" not in onward[step])
    if cleared == steps[0]:
        return "The probes cannot identify the recorder, with or without preprocessing."
    if cleared and not_found == steps[0]:
        return (
            f"The probes cannot identify the recorder from the step '{cleared}' on. "
            "Before that step, there are too few patients to tell."
        )
    if cleared:
        return f"The probes can no longer identify the recorder after the step '{cleared}'."
    if not_found == steps[0]:
        return "There are too few patients to tell whether the recorder can be identified."
    return (
        f"The probes find no traces of the recorder after the step '{not_found}', but there are "
        "too few patients to tell whether any remain."
    )


def _words(name: str) -> str:
    return PROBES[name].words if name in PROBES else f"the probe {name}"
