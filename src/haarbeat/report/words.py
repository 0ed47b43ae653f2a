"""Readable names for the presets in conf/. A name that is not listed is shown unchanged."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from haarbeat.analysis.checklists import PROBES
from haarbeat.core.display import CLASS_NAMES
from haarbeat.evaluation.contrasts import SCORE_NAMES
from haarbeat.evaluation.run import Run

SIMULATED, LEAKING = "SIMULATED data", "LEAKING test"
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
    "twelve_lead": "twelve-lead network",
    "cad_cnn": "Phoemsuk's 1D-CNN",
    "cadnet": "CADNet",
    "cad_12lead": "Phoemsuk's twelve-lead network",
    "multi_disease": "Phoemsuk's multi-disease network",
}
FEATURES = {
    "ca": "CA",
    "cd": "CD",
    "ca_cd": "CA+CD",
    "db4": "CA+CD of db4",
    "sym5": "CA+CD of sym5",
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
    "twelve_lead": "in twelve standard leads",
    "microvolts": "in microvolts",
    "intervals": "beat intervals",
    "beats": "beat intervals by count",
}
PROTOCOLS = {
    "holdout": "one split by patient",
    "group_kfold": "cross-validation by patient",
    "loso": "leave-one-patient-out cross-validation",
    "official_folds": "PTB-XL's own folds",
    "validation": "validation of a trained model",
    "given": "the cohort's own split",
    "by_source": "a split by database",
    "random_windows": "folds of random windows",
    "random_split": "one split of random windows",
}
# Experiments that choose every setting, and so have a name of their own.
DESIGNS = {
    "screening": "screening model",
    "transfer": "adapted encoder",
    "zero_shot": "unadapted encoder",
}
DESIGN_PARTS = {("mlda_rnn", "multiscale"), ("transfer", "haar2")}  # their models and features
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
    "chf_whole": "heart-failure cohort, whole recordings",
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
    "mimic_demo": "MIMIC-IV demo",
    "mimic_iv": "MIMIC-IV-ECG",
    "echonext": "EchoNext",
    "code15": "CODE-15%",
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
    "mimic-iv-ecg-demo": "MIMIC-IV-ECG demo",
}
WAVELETS = {"integer_haar": "integer Haar", "haar": "Haar"}
GROUPINGS = {"source": "database", "age": "age band", "age_60": "age"}
PROBE_NAMES = {name: kind.words.removeprefix("the ") for name, kind in PROBES.items()}
VERDICTS = {"none": "no shortcut", "unclear": "unclear"}
SETTINGS = {
    "cohort.minutes": "{} minutes per recording",
    "cohort.patients_per_class": "{} patients per class",
    "preprocess.window": "windows of {} samples",
    "train.max_epochs": "{} epochs",
    "protocol.folds": "{} folds",
    "model.top_k": "{} best features",
}
WHOLE_SETTINGS = {"train=thesis": "Nigam's training", "cohort.minutes=all": "whole recordings"}
GROUPS = {"model": MODELS, "features": FEATURES, "preprocess": PREPROCESSING}
GROUPS |= {"protocol": PROTOCOLS, "experiment": DESIGNS | PAPERS, "cohort": COHORTS}
HEADERS = SCORE_NAMES | PROBE_NAMES | {"preprocess": "preprocessing", "variant": "settings"}
HEADERS |= {"sd": "accuracy SD", "seeds": "repeats", "patients right": "patients correct"}
HEADERS |= {"people right": "people correct", "training s": "training (s)"}
REPEAT_KEYS = ("seed", "protocol.seed")
RUN_NAME = re.compile(r"(?:SIMULATED-)?([\w-]+?)(-LEAKING)?-seed\d+")
SETTING = r"[+~]*[\w./-]+=\S*[^\s.;]"


def of(vocabulary: Mapping[str, str], name: str) -> str:
    return vocabulary.get(name, name)


def capital(text: str) -> str:
    """Capitalise the start of a sentence, unless it is a user's own name such as `my_net`."""
    vocabularies = MODELS, DESIGNS, COHORTS, PREPROCESSING, CLASS_NAMES, FEATURES
    ours = ("harmonised", "the ", *(name for one in vocabularies for name in one.values()))
    return text[0].upper() + text[1:] if text.startswith(ours) else text


def listed(parts: Iterable[str], word: str = "and") -> str:
    *first, last = parts
    comma = "," if any(" and " in part for part in (*first, last)) else ""
    return f"{', '.join(first)}{comma} {word} {last}" if first else last


def setting(override: str) -> str:
    """Name one override: `features.level=4` is "level 4"."""
    key, _, value = override.lstrip("+~").partition("=")
    if key in SETTINGS or override in WHOLE_SETTINGS:
        return WHOLE_SETTINGS.get(override) or SETTINGS[key].format(value)
    if (group := key.removesuffix(".name")) in GROUPS:
        return of(GROUPS[group], value)
    if key == "features.wavelet":
        return of(WAVELETS, value)
    return f"{key.rpartition('.')[2].replace('_', ' ')} {value}".strip()


def settings(variant: str) -> str:
    parts = (setting(part) if "=" in part else of(EXPERIMENTS, part) for part in variant.split())
    return ", ".join(filter(None, parts))


def overrides(run: Run) -> list[str]:
    """Return the typed settings that a run's name does not show, without its seeds."""
    typed = {part.lstrip("+~").partition("=")[0]: part for part in run.info.variant.split()}
    return [part for key, part in typed.items() if key not in REPEAT_KEYS]


def system(run: Run) -> str:
    """Name a run's model and features, such as "MLDA-RNN on CA+CD"."""
    names = (run.config[group]["name"] for group in ("model", "features"))
    return system_of(experiment(run), *names)


def experiment(run: Run) -> str:
    """Return the experiment that made the run's model. A validated model's name tells it."""
    name = re.sub(r"^\d+-(SIMULATED-)?", "", Path(run.info.validates or "").name).partition("-")[0]
    return name if name in DESIGNS else run.info.experiment


def system_of(experiment: str, model: str, features: str) -> str:
    if experiment in DESIGNS and (model, features) in DESIGN_PARTS:
        return DESIGNS[experiment]
    return f"{of(MODELS, model)} on {of(FEATURES, features)}"


def system_named(name: str) -> str:
    """Like `system`, from a run's name, which is all that an external test stores."""
    found = RUN_NAME.match(name)
    if not found or found[1].count("-") < 3:
        return name
    *head, features, _, _ = found[1].split("-")
    experiment = head.pop(0) if len(head) > 1 and head[0] in EXPERIMENTS else ""
    return system_of(experiment, "-".join(head), features) + (" (LEAKING)" if found[2] else "")


def is_design(run: Run) -> bool:
    return system(run) in DESIGNS.values()


def title(run: Run) -> str:
    """Name a run with the settings that were typed, such as "MLDA-RNN on CA+CD (level 4)"."""
    own = (part for part in overrides(run) if not part.startswith(("cohort.", "protocol.")))
    typed = ", ".join(map(setting, own))
    return system(run) + (f" ({typed})" if typed else "")


def signal(preprocess: str) -> str:
    """Name what a model reads, such as "harmonised ECG"."""
    name = of(PREPROCESSING, preprocess)
    if preprocess in ("native", "encoder", "microvolts", "twelve_lead"):
        return f"ECG {name}"
    return name if preprocess in ("intervals", "beats") else f"{name} ECG"


def label(run: Run, name: str) -> str:
    """Name one of a run's classes. The labels in a user's manifest are not translated."""
    return name if run.config["cohort"].get("kind") == "Manifest" else of(CLASS_NAMES, name)


def unit(run: Run) -> str:
    """Name what one row of a run's predictions is."""
    if run.info.validates or "windows" not in run.metrics:
        return "recording"
    return "segment" if reads_beats(run) else "window"


def reads_beats(run: Run) -> bool:
    return run.config["preprocess"].get("kind") == "Intervals"


def protocol(run: Run) -> str:
    name, folds = run.config["protocol"]["name"], len(run.info.folds)
    count = f"{folds}-fold " if name == "group_kfold" else ""
    return count + of(PROTOCOLS, name) + (" (LEAKING)" if run.info.leaks else "")


def data(text: str) -> str:
    """Name the cohort in a text such as `chf, 32 of 33 patients`."""
    return re.sub(r"[\w-]+(?=, [\d,]+ of [\d,]+ patients)", lambda m: of(COHORTS, m[0]), text)


def conditions(run: Run) -> str:
    """Name a run's data, preprocessing and protocol."""
    return f"{data(run.data)}; {signal(run.config['preprocess']['name'])}; {protocol(run)}"


def about(runs: Iterable[Run]) -> str:
    """Return a sentence that names the data, preprocessing and protocol of several runs."""
    return capital(" / ".join(dict.fromkeys(map(conditions, runs)))) + "."


def source(run: Run) -> str:
    """Return the sentence that ends the caption of each of a run's figures and tables."""
    return f"{capital(title(run))}; {conditions(run)}."


def warning(runs: Iterable[Run]) -> str:
    """Return the marks that must stay with any figure of these runs."""
    infos = [run.info for run in runs]
    marks = {SIMULATED: any(i.simulated for i in infos), LEAKING: any(i.leaks for i in infos)}
    return "; ".join(mark for mark, applies in marks.items() if applies)


def caption(text: str) -> str:
    """Reword the caption that an audit, an external test or a reproduction has stored."""
    text = re.sub(r"\. (?=(SIMULATED )?\w+, \d+ of \d+ patients)", "; ", text)
    text = re.sub(
        r"(?<=; )\w+(?=$|[;:]| /| \(LEAKING| \S+=)",
        lambda m: of(PREPROCESSING | PROTOCOLS, m[0]),
        data(text),
    )
    text = re.sub(f"(?: {SETTING})+", lambda m: f" ({', '.join(map(setting, m[0].split()))})", text)
    return capital(RUN_NAME.sub(lambda m: system_named(m[0]), text))


def table(stored: pd.DataFrame) -> pd.DataFrame:
    """Return a table for the page and for LaTeX. Its CSV file keeps the names used in conf/."""
    cells = {name: stored[name].map(put) for name, put in COLUMNS.items() if name in stored}
    return stored.assign(**cells).rename(columns=lambda name: of(HEADERS, _each(FEATURES)(name)))


def _model(cell: str) -> str:
    """The cell holds a model's name, which its features and settings may follow."""
    model, features, *typed = [*cell.split(), "", ""]
    if features not in FEATURES:
        return of(MODELS, cell)
    return ", ".join(filter(None, [system_of("", model, features), settings(" ".join(typed))]))


def _each(vocabulary: Mapping[str, str]) -> Callable[[str], str]:
    """Return a function that rewords each name in a cell."""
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
    "score": _each(SCORE_NAMES),
    "wavelet": _each(WAVELETS),
    "variant": settings,
    "data": data,
}
