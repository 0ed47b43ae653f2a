import json
import re

import numpy as np
import pandas as pd
import pytest
from support import ecg, recording, write_database

from haarbeat.analysis.external import noise_like

SETTINGS = ["cohort.start_s=0", "workers=1", "external.snr_db=[24,-12]", "model=tree"]
SETTINGS += ["features.level=3", "protocol=group_kfold", "protocol.folds=2"]


def test_noise_is_scaled_to_each_leads_power():
    signal = ecg(20) * [[1], [5]]
    noise = noise_like(signal, 250, recording(9, 360, seed=1), np.random.default_rng(0))
    np.testing.assert_allclose(noise.std(1), signal.std(1))


def test_external_cohorts_noise_and_the_report(haarbeat, tmp_path, monkeypatch):
    mirror, run = tmp_path / "mirror", tmp_path / "run"
    write_database(mirror, "chfdb", ["chf01", "chf02", "chf03", "chf05"], severity=1, seconds=30)
    write_database(mirror, "nsrdb", ["16265", "16272", "16273", "16420"], 128, seconds=30)
    write_database(mirror, "fantasia", ["f1o01", "f1y01"], seconds=30, leads=("RESP", "ECG"))
    write_database(mirror, "mitdb", ["201", "202"], 360, severity=1, seconds=30)
    write_database(mirror, "nstdb", ["em"], 360, seconds=30)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(mirror))
    haarbeat("run", *SETTINGS, f"run_dir={run}")
    trained = "+external.people.databases.chfdb.version=1.0.0"
    printed = haarbeat("external", run, *SETTINGS, trained)
    assert "chfdb trained this model" in printed and "ptb-xl is left out" in printed

    result = json.loads((run / "external/external.json").read_text())
    people = {(row["source"], row["group"]): row["people"] for row in result["groups"]}
    assert people[("fantasia", "normal old")] == people[("fantasia", "normal young")] == 1
    assert people[("mitdb", "arrhythmia")] == 1  # 201 and 202 are one person
    drowned, clear = (row["accuracy"] for row in result["noise"])
    assert clear > drowned

    haarbeat("report", run, "--out", tmp_path / "report")
    page = (tmp_path / "report/report.html").read_text()
    assert "8 of 33 patients" in page and "Other recorders" in page and "Iyengar" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    grouped = pd.read_csv(tmp_path / "report/tables/grouped.csv")
    metrics = json.loads((run / "metrics.json").read_text())
    assert grouped.accuracy[0] == pytest.approx(metrics["accuracy"], abs=5e-4)
    latex = (tmp_path / "report/tables/grouped.tex").read_text()
    assert "CA+CD" in latex and "cross-validation by patient" in latex
