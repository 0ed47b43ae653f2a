"""What one run found, in sentences. A sentence that the run's files cannot support is empty."""

from typing import Any

from haarbeat.evaluation.contrasts import SIGNIFICANCE, score_name
from haarbeat.evaluation.run import Run
from haarbeat.report import run_tables, words
from haarbeat.report.formatting import count, decimal, in_full, p_equals, span, with_interval
from haarbeat.report.run_tables import stored

MAX_NAMED_CLASSES = 4
MIN_PATIENTS = 20  # with fewer test patients, a report warns that its scores are uncertain
# The designs of the shipped models were chosen with the patients of these databases in view.
DESIGN_SOURCES = {"chfdb", "nsrdb"}
LABEL_SOURCES = dict.fromkeys(("mimic_demo", "mimic_iv", "mimic_iv_ecg"), "billing codes")


def question(run: Run) -> str:
    """Say what the model is asked, such as "Heart failure or normal?"."""
    names = [words.label(run, name) for name in reversed(run.info.classes)]
    if "per_label" in run.metrics:
        return f"Which of {len(names)} labels apply?"
    if len(names) > MAX_NAMED_CLASSES:
        return f"Which of {len(names)} classes?"
    return words.capital(f"{words.listed(names, 'or')}?")


def patient_counts(run: Run) -> tuple[int, int]:
    """Return the number of test patients, and the number of all patients."""
    everyone = {patient for fold in run.info.folds for patient in fold.patients}
    tested = {patient for fold in run.info.folds for patient in fold.test}
    return len(tested), len(everyone)


def who_was_tested(run: Run) -> str:
    tested, total = patient_counts(run)
    if run.info.validates and run.info.leaks:
        return "LEAKING: the model was trained on some of these recordings, so it scores too high."
    if run.info.leaks:
        return (
            "LEAKING: the same patients are in the training and test sets, so these scores say "
            "nothing about new patients."
        )
    if run.info.validates:
        return f"The trained model was applied to {count(tested, 'patient')}, with nothing fitted."
    who = f"All {total:,}" if tested == total else f"{tested:,} of {total:,}"
    return f"{who} patients were tested by a model that never saw them ({words.protocol(run)})."


def label_source(run: Run) -> str:
    source = LABEL_SOURCES.get(run.config["cohort"]["name"])
    return f"The labels are {source}." if source else ""


def was_designed_here(run: Run) -> bool:
    """Whether the run's design was chosen by its scores on these same patients."""
    chosen = words.is_design(run) and run.info.experiment != "zero_shot"
    return chosen and bool(DESIGN_SOURCES & set(run.info.sources))


def ranking(run: Run) -> str:
    """Give the AUC by recording or, for a run that lacks it, its main AUC."""
    values, intervals = run.metrics, run.metrics["intervals"]
    name, tested = run.task.headline, count(patient_counts(run)[0], "patient")
    score = score_name(name)
    if "by_record" in values:
        values, intervals, name = values["by_record"], intervals["by_record"], "auc"
        tested = (
            f"{count(values['records'], 'recording')} of {count(values['patients'], 'patient')}"
        )
    if values[name] is None:
        return f"The {score} is undefined, because some class has no test patient."
    return (
        f"On {tested}, the {score} is {in_full(values[name], intervals.get(name))}. "
        "Guessing gives 0.5, and a perfect model 1."
    )


def decisions(run: Run) -> str:
    values = run.metrics.get("by_record", {})
    if not run.positive or None in (values.get("sensitivity"), values.get("specificity")):
        return ""
    text = (
        f"At its threshold, the model finds {values['sensitivity']:.0%} of the recordings labelled "
        f"{words.label(run, run.positive)}, and clears {values['specificity']:.0%} of the others."
    )
    if values["ppv"] is not None:
        text += (
            f" Of those that it flags, {values['ppv']:.0%} have that label, against "
            f"{values['prevalence']:.0%} of all recordings."
        )
    return text


def patients_correct(run: Run) -> str:
    metrics = run.metrics
    if "patients_correct" not in metrics:
        return ""
    interval = span(metrics["intervals"]["patients_correct"])
    return (
        f"It classifies {metrics['accuracy']:.1%} of the {words.unit(run)}s and "
        f"{metrics['patients_correct']:,} of {metrics['patients_total']:,} patients correctly "
        f"(95 % interval for the share of patients {interval})."
    )


def calibration(run: Run) -> str:
    values = run.metrics.get("by_record", {})
    if None in (values.get("calibration_slope"), values.get("calibration_intercept")):
        return ""
    return (
        f"The calibration slope is {values['calibration_slope']:.2f}. It is ideally 1, and a lower "
        "slope means that the probabilities are too extreme. The calibration intercept is "
        f"{values['calibration_intercept']:.2f}. It is ideally 0, and a lower intercept means that "
        "the probabilities are too high."
    )


def losses(run: Run) -> str:
    """Count the recordings that were left out, or that could not be scored."""
    if (flow := stored(run, "flow")).empty:
        return ""
    totals = flow.groupby("step").records.sum()
    phrases = {
        "left out": "left out of the cohort",
        "no usable window": "too poor to train on",
        "not scored": "in the test set but not scored",
    }
    parts = [
        f"{count(totals[step], 'recording')} {'was' if totals[step] == 1 else 'were'} {phrase}"
        for step, phrase in phrases.items()
        if totals.get(step)
    ]
    return f"{words.listed(parts)}." if parts else ""


def covariates(run: Run) -> str:
    """Say whether the ECG does better than the clinical variables, and whether it adds to them."""
    table = stored(run, "covariates")
    if table.empty or table.auc.iloc[:3].isna().any():
        return ""
    ecg, alone, both, *single = table.itertuples()
    named = words.listed(run.config["cohort"].get("covariates") or ["the covariates"])
    verdicts = "is not shown to do better than", "does better than", "does worse than"
    text = (
        f"The ECG model {verdicts[_direction(ecg)]} a model of {named} alone: its AUC is "
        f"{decimal(ecg.auc)} against {with_interval(alone.auc, (alone.low, alone.high))}, with "
        f"{p_equals(ecg.p)} in a paired test. Both together reach {decimal(both.auc)}, which "
    )
    gains = "is not a clear gain over", "is a gain over", "is worse than"
    text += f"{gains[_direction(both)]} {named} alone ({p_equals(both.p)})."
    for row in sorted((r for r in single if r.auc > 0.5), key=lambda row: -row.auc)[:1]:
        name = run_tables.covariate_name(row.model)
        text += f" With nothing fitted, {name} has an AUC of {decimal(row.auc)}."
    return text


def _direction(row: Any) -> int:
    """0 if a paired test is not significant, 1 for a gain, and -1 for a loss."""
    return 0 if not row.p < SIGNIFICANCE else 1 if row.difference > 0 else -1
