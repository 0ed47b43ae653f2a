"""The published scores that a run can fairly be shown beside."""

from haarbeat.evaluation.run import Run

# Nigam 2026: accuracy by window on its own split of the patients.
NIGAM = {
    ("tree", "cd"): 0.7003,
    ("tree", "ca"): 0.8697,
    ("tree", "ca_cd"): 0.9254,
    ("dnn", "cd"): 0.7884,
    ("dnn", "ca"): 0.8910,
    ("dnn", "ca_cd"): 0.9586,
    ("mlda_rnn", "ca_cd"): 0.9607,
}
# Strodthoff et al. 2021: the macro AUC of the best single model, on an earlier version of PTB-XL.
STRODTHOFF = {
    "superdiagnostic": 0.930,
    "subdiagnostic": 0.930,
    "diagnostic": 0.937,
    "form": 0.899,
    "rhythm": 0.957,
    "all": 0.925,
}


def published(run: Run) -> float | None:
    """Return the published accuracy or macro AUC for the run's setting, if there is one."""
    return nigam(run) or strodthoff(run)


def nigam(run: Run) -> float | None:
    """Return Nigam's accuracy if the run has that study's cohort, split, features and model."""
    config, features = run.config, run.config["features"]
    if config["cohort"]["name"] != "chf" or run.protocol != "holdout":
        return None
    if (features.get("wavelet"), features.get("level")) != ("integer_haar", 6):
        return None
    return NIGAM.get((config["model"]["name"], features["name"]))


def strodthoff(run: Run) -> float | None:
    """Return the benchmark's macro AUC if the run has its labels and its split."""
    cohort = run.config["cohort"]
    standard = run.protocol == "official_folds" and len(run.info.folds) == 1
    same_labels = not (cohort.get("least_likelihood") or cohort.get("min_likelihood"))
    return STRODTHOFF.get(cohort.get("task")) if standard and same_labels else None
