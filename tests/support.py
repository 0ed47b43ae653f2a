"""Small inputs that several test files share."""

import hashlib

import mlflow
import numpy as np
import pandas as pd
import wfdb

from haarbeat.cohorts.simulator import simulate_ecg
from haarbeat.core.recording import Recording
from haarbeat.evaluation.predictions import Predictions
from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.run.setup import Setup
from haarbeat.pipeline.store.workspace import TEMPLATE, Workspace

TINY = [
    *("cohort=simulated", "cohort.patients_per_class=4", "cohort.minutes=1"),
    *("train.max_epochs=3", "workers=1"),
]
COMPOSED = {}


def config_of(*overrides):
    """Composing is slow, so that of the shipped presets is done once."""
    workspace = Workspace.find()
    if workspace.conf != TEMPLATE / "conf" or "_target_" in str(overrides):
        return compose(workspace, overrides)
    if overrides not in COMPOSED:
        COMPOSED[overrides] = compose(workspace, overrides)
    return COMPOSED[overrides].model_copy(deep=True)


def setup_of(*overrides):
    return Setup(Workspace.find(), config_of(*overrides))


def windows_of(*overrides):
    return setup_of(*overrides).windows()


def data_of(*overrides):
    return setup_of(*overrides).data()


def tracked(experiment, simulated=True):
    """Its MLflow runs, the newest first."""
    client = mlflow.MlflowClient(Workspace.find().store_uri)
    found = client.get_experiment_by_name(experiment + "-simulated" * simulated)
    return client.search_runs([found.experiment_id])


def ecg(seconds=30, fs=250, severity=0, leads=2, seed=0):
    return simulate_ecg(np.random.default_rng(seed), seconds, fs, severity, leads)


def recording(seconds=30, fs=250, **options):
    return Recording.from_array(ecg(seconds, fs, **options), fs)


def write_database(root, slug, names, fs=250, severity=0, seconds=90, leads=("ECG1", "ECG2")):
    """Simulated records in format 212, laid out as PhysioNet serves them."""
    folder = root / slug / "1.0.0"
    folder.mkdir(parents=True)
    for seed, name in enumerate(names):
        signal = ecg(seconds, fs, severity, len(leads), seed)
        wfdb.wrsamp(
            name,
            fs,
            ["mV"] * len(leads),
            list(leads),
            d_signal=np.rint(signal.T * 200).astype(int),
            fmt=["212"] * len(leads),
            adc_gain=[200.0] * len(leads),
            baseline=[-70] * len(leads),
            comments=["Age: 61  Sex: F"],
            write_dir=str(folder),
        )
    (folder / "RECORDS").write_text("\n".join(names) + "\n")
    write_checksums(folder)
    return folder


def write_checksums(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    lines = (
        f"{hashlib.sha256(f.read_bytes()).hexdigest()} {f.relative_to(folder)}\n" for f in files
    )
    (folder / "SHA256SUMS.txt").write_text("".join(lines))


def random_predictions(classes=2, patients=12, skill=1.0, seed=0):
    """Patients of unequal length, each with a leaning of their own."""
    rng, names = np.random.default_rng(seed), tuple("abcd"[:classes])
    owners = np.repeat(np.arange(patients), 20 + 3 * np.arange(patients))
    labels = owners % classes
    logits = skill * np.eye(classes)[labels] + rng.normal(size=(patients, classes))[owners] / 2
    odds = np.exp(logits + rng.normal(size=logits.shape))
    probabilities = odds / odds.sum(1, keepdims=True)
    ids = [f"{owner:03}" for owner in owners]
    table = pd.DataFrame(
        {"patient": ids, "record": ids, "start_s": np.arange(len(ids)) * 3.0, "fold": 0}
        | {"label": np.take(names, labels), "predicted": np.take(names, probabilities.argmax(1))}
        | {f"p_{name}": probabilities[:, i] for i, name in enumerate(names)}
    )
    return Predictions(table, names, (0.5,))


TWELVE = ["I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6"]
GLOSSARY = {  # diagnostic, form, rhythm, class, subclass
    "NORM": (1, None, None, "NORM", "NORM"),
    "ASMI": (1, None, None, "MI", "AMI"),
    "CLBBB": (1, None, None, "CD", "CLBBB"),
    "NDT": (1, 1, None, "STTC", "STTC"),
    "LVH": (1, None, None, "HYP", "LVH"),
    "LVOLT": (None, 1, None, None, None),
    "SR": (None, None, 1, None, None),
    "AFIB": (None, None, 1, None, None),
}
STATED = [
    {"NORM": 100, "SR": 0},
    {"ASMI": 100, "NDT": 100, "AFIB": 0},
    {"NORM": 80, "LVOLT": 0},
    {"ASMI": 15, "CLBBB": 100, "SR": 0},
    {"SR": 0},
]


def write_ptb_xl(root, leads=TWELVE[:2]):
    """Simulated records in PTB-XL's layout: each fold has one of each of STATED. None has LVH."""
    folder, rows = root / "ptb-xl/1.0.3", []
    (folder / "records100").mkdir(parents=True)
    for number in range(10 * len(STATED)):
        codes, name = STATED[number % len(STATED)], f"{number:05}_lr"
        signal = ecg(10, 100, severity="ASMI" in codes, leads=len(leads), seed=number)
        each = {"units": "mV", "fmt": "16", "adc_gain": 1000.0, "baseline": 0}
        wfdb.wrsamp(
            name,
            100,
            sig_name=list(leads),
            d_signal=np.rint(signal.T * 1000).astype(int),
            write_dir=str(folder / "records100"),
            **{key: [value] * len(leads) for key, value in each.items()},
        )
        rows.append(
            {"filename_lr": f"records100/{name}", "patient_id": number, "age": 60, "sex": 0}
            | {"scp_codes": str(codes), "strat_fold": 1 + number // len(STATED)}
            | {"device": "CS-12   E" if number % 5 < 4 else "AT-6", "site": 0}
        )
    pd.DataFrame(rows).to_csv(folder / "ptbxl_database.csv")
    columns = ["diagnostic", "form", "rhythm", "diagnostic_class", "diagnostic_subclass"]
    pd.DataFrame(GLOSSARY, columns).T.to_csv(folder / "scp_statements.csv")
    (folder / "RECORDS").write_text("".join(f"{row['filename_lr']}\n" for row in rows))
    write_checksums(folder)
    return folder
