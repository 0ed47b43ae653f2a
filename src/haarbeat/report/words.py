"""A reader's words for the names in conf/. A name that is not listed is a user's own, and stays."""

import re
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from haarbeat.analysis.checklists import PROBES
from haarbeat.evaluation.run import Run

MODELS = {
    "tree": "decision tree",
    "dnn": "dense network",
    "mlda_rnn": "MLDA-RNN",
    "cnn": "convolutional network",
    "svm": "quadratic SVM",
    "rbf_svm": "radial SVM",
    "knn": "nearest neighbours",
    "kmeans": "k-means",
    "logistic": "logistic regression",
    "naive_bayes": "naive Bayes",
    "lstm": "LSTM",
    "sequence_lstm": "sequence LSTM",
    "cnn_lstm": "CNN-LSTM",
    "alexnet": "AlexNet",
    "resnet18": "ResNet-18",
    "squeezenet": "SqueezeNet",
    "efficientnet": "EfficientNet",
    "mobilenet": "MobileNet",
    "shufflenet": "ShuffleNet",
    "haarnet": "HaarNet",
    "encoder": "PTB-XL encoder",
    "transfer": "PTB-XL encoder",
    "cad_cnn": "Phoemsuk's 1D-CNN",
    "cadnet": "CADNet",
    "cad_12lead": "Phoemsuk's twelve-lead network",
    "multi_disease": "Phoemsuk's multi-disease network",
}
FEATURES = {
    "ca": "CA",
    "cd": "CD",
    "ca_cd": "CA+CD",
    "multiscale": "all wavelet levels",
    "haar2": "two Haar levels",
    "raw": "raw samples",
    "summary": "summary statistics",
    "subbands": "sub-band measures",
    "scalogram": "scalograms",
    "hrv": "heart-rate variability",
}
PREPROCESSING = {
    "native": "as recorded",
    "zscored": "z-scored",
    "gated": "z-scored and gated",
    "encoder": "harmonised at 100 Hz",
    "microvolts": "in microvolts",
    "intervals": "beat intervals",
    "beats": "beat intervals by count",
}
PROTOCOLS = {
    "holdout": "one split by patient",
    "group_kfold": "cross-validation by patient",
    "loso": "leave-one-patient-out cross-validation",
    "official_folds": "PTB-XL's own folds",
    "by_source": "a split by database",
    "random_windows": "folds of random windows",
    "random_split": "one split of random windows",
}
# The experiments that are a whole design, and so are called by a name and not by their parts.
DESIGNS = {
    "screening": "screening model",
    "transfer": "adapted encoder",
    "zero_shot": "unadapted encoder",
}
DESIGN_PARTS = {("mlda_rnn", "multiscale"), ("transfer", "haar2")}  # with others, it is no design
PAPERS = {
    "olanrewaju2021": "Olanrewaju 2021",
    "nigam2026": "Nigam 2026",
    "darmawahyuni2020": "Darmawahyuni 2020",
    "bhurane2019": "Bhurane 2019",
    "cad_cnn": "Phoemsuk 2026, 1D-CNN",
    "cadnet": "Phoemsuk 2026, CADNet",
    "cad_12lead": "Phoemsuk 2026, twelve leads",
    "multi_disease": "Phoemsuk 2026, multi-disease",
}
EXPERIMENTS = (
    DESIGNS
    | PAPERS
    | {"ptbxl_benchmark": "PTB-XL benchmark", "pretrain": "pretraining"}
    | dict.fromkeys(("feature_study", "rhythm", "rhythm2", "rhythm_across", "nyha"), "")
)
COHORTS = {
    "chf": "heart-failure cohort",
    **{f"bhurane_{letter}": f"Bhurane's set {letter.upper()}" for letter in "abcd"},
    "darmawahyuni": "Darmawahyuni's cohort",
    "three_class": "Olanrewaju's three classes",
    "cad": "coronary-disease cohort",
    "cad_across": "coronary disease in four databases",
    "incart": "Fantasia against INCART",
    "mimic": "Fantasia against MIMIC-III",
    "multi_disease": "multi-disease cohort",
    "ptbxl": "PTB-XL infarction cohort",
    "ptbxl_pooled": "Phoemsuk's PTB-XL sample",
    "ptbxl_subtypes": "PTB-XL by site of infarction",
    "ptbxl_statements": "PTB-XL",
    "rhythm": "four beat databases",
    "rhythm2": "milder heart failure",
    "nyha": "three classes of severity",
    "manifest": "your cohort",
}
DATABASES = {
    "chfdb": "BIDMC Heart Failure",
    "nsrdb": "MIT-BIH Normal Sinus Rhythm",
    "chf2db": "Heart Failure RR Intervals",
    "nsr2db": "Normal Sinus Rhythm RR Intervals",
    "mitdb": "MIT-BIH Arrhythmia",
    "nstdb": "MIT-BIH Noise Stress Test",
    "fantasia": "Fantasia",
    "ptbdb": "PTB",
    "ptb-xl": "PTB-XL",
    "incartdb": "INCART",
    "cpsc2021": "CPSC 2021",
    "ecg-arrhythmia": "Chapman and Ningbo",
}
CLASSES = {"chf": "heart failure", "cad": "coronary artery disease"}
SCORES = {"f1": "F1", "mcc": "MCC", "auc": "AUC"}
PROBE_NAMES = {name: kind.words.removeprefix("the ") for name, kind in PROBES.items()}
VERDICTS = {"none": "no shortcut", "unclear": "cannot tell"}
SETTINGS = {
    "cohort.minutes": "{} minutes a record",
    "cohort.patients_per_class": "{} patients a class",
    "preprocess.window": "windows of {} samples",
    "train.max_epochs": "{} epochs",
    "protocol.folds": "{} folds",
    "model.top_k": "{} best features",
}
WHOLE_SETTINGS = {"train=thesis": "Nigam's training", "cohort.minutes=all": "whole records"}
HEADERS = SCORES | PROBE_NAMES | {"preprocess": "preprocessing", "variant": "settings", "sd": "SD"}
RUN_NAME = re.compile(r"(?:SIMULATED-)?([\w-]+?)(-LEAKING)?-seed\d+")
SETTING = r"[+~]*[\w./-]+=\S*[^\s.;]"


def of(vocabulary: Mapping[str, str], name: str) -> str:
    return vocabulary.get(name, name)


def capital(text: str) -> str:
    """For the start of a line. A user's own name, as in `my_net`, keeps its case."""
    vocabularies = MODELS, DESIGNS, COHORTS, PREPROCESSING, CLASSES
    ours = ("harmonised", *(name for one in vocabularies for name in one.values()))
    return text[0].upper() + text[1:] if text.startswith(ours) else text


def listed(parts: Iterable[str], word: str = "and") -> str:
    *first, last = parts
    comma = "," if any(" and " in part for part in (*first, last)) else ""
    return f"{', '.join(first)}{comma} {word} {last}" if first else last


def setting(override: str) -> str:
    """`features.level=4` is "level 4"."""
    key, _, value = override.lstrip("+~").partition("=")
    if key in SETTINGS or override in WHOLE_SETTINGS:
        return WHOLE_SETTINGS.get(override) or SETTINGS[key].format(value)
    return f"{key.rpartition('.')[2].replace('_', ' ')} {value}".strip()


def settings(variant: str) -> str:
    parts = (setting(part) if "=" in part else of(EXPERIMENTS, part) for part in variant.split())
    return ", ".join(filter(None, parts))


def system(run: Run) -> str:
    """Such as "MLDA-RNN on CA+CD"."""
    return _system(run.info.experiment, *(run.config[g]["name"] for g in ("model", "features")))


def system_named(name: str) -> str:
    """The same from a run's name, which is all that an external test keeps of it."""
    found = RUN_NAME.match(name)
    if not found or found[1].count("-") < 3:
        return name
    *head, features, _, _ = found[1].split("-")
    experiment = head.pop(0) if len(head) > 1 and head[0] in EXPERIMENTS else ""
    return _system(experiment, "-".join(head), features) + (" (LEAKING)" if found[2] else "")


def is_design(run: Run) -> bool:
    return system(run) in DESIGNS.values()


def signal(preprocess: str) -> str:
    """What a model reads, such as "harmonised ECG"."""
    name = of(PREPROCESSING, preprocess)
    if preprocess in ("native", "encoder", "microvolts"):
        return f"ECG {name}"
    return name if preprocess in ("intervals", "beats") else f"{name} ECG"


def label(run: Run, name: str) -> str:
    return name if run.config["cohort"].get("kind") == "Manifest" else of(CLASSES, name)


def protocol(run: Run) -> str:
    name, folds = run.config["protocol"]["name"], len(run.info.folds)
    count = f"{folds}-fold " if name == "group_kfold" else ""
    return count + of(PROTOCOLS, name) + (" (LEAKING)" if run.info.leaks else "")


def data(text: str) -> str:
    """For a text that has something like `chf, 32 of 33 patients`."""
    return re.sub(r"[\w-]+(?=, \d+ of \d+ patients)", lambda m: of(COHORTS, m[0]), text)


def caption(text: str) -> str:
    """A caption as the files have it: a run's name, then data, preprocessing and protocol."""
    text = re.sub(r"\. (?=(SIMULATED )?\w+, \d+ of \d+ patients)", "; ", text)
    text = data(text)
    text = re.sub(
        r"(?<=; )\w+(?=$|[;:]| /| \(LEAKING| \S+=)",
        lambda m: of(PREPROCESSING | PROTOCOLS, m[0]),
        text,
    )
    text = re.sub(f"(?: {SETTING})+", lambda m: f" ({', '.join(map(setting, m[0].split()))})", text)
    return capital(RUN_NAME.sub(lambda m: system_named(m[0]), text))


def table(stored: pd.DataFrame) -> pd.DataFrame:
    """A table as the page shows it. Its CSV and LaTeX files keep the names of conf/."""
    cells = {name: stored[name].map(put) for name, put in COLUMNS.items() if name in stored}
    return stored.assign(**cells).rename(columns=lambda name: of(HEADERS, _each(FEATURES)(name)))


def _system(experiment: str, model: str, features: str) -> str:
    if experiment in DESIGNS and (model, features) in DESIGN_PARTS:
        return DESIGNS[experiment]
    return f"{of(MODELS, model)} on {of(FEATURES, features)}"


def _model(cell: str) -> str:
    """A model's name, or one followed by its features and settings."""
    model, features, *typed = [*cell.split(), "", ""]
    if features not in FEATURES:
        return of(MODELS, cell)
    return ", ".join(filter(None, [_system("", model, features), settings(" ".join(typed))]))


def _each(vocabulary: Mapping[str, str]) -> Callable[[str], str]:
    """For a cell that may list several names."""
    return lambda cell: re.sub(r"[^,:(\s][^,:(]*(?<! )", lambda m: of(vocabulary, m[0]), str(cell))


COLUMNS: dict[str, Callable[[str], str]] = {
    "model": _model,
    "setting": _each(MODELS),
    "features": _each(FEATURES),
    "preprocess": _each(PREPROCESSING),
    "protocol": _each(PROTOCOLS | DATABASES),
    "source": _each(DATABASES),
    "sources": _each(DATABASES),
    "paper": _each(PAPERS),
    "probe": _each(PROBE_NAMES),
    "verdict": _each(VERDICTS),
    "score": _each(SCORES),
    "variant": settings,
    "data": data,
}
