import json

import numpy as np
import pandas as pd
import pytest
from manifests import ecgs, rows
from support import TINY, setup_of

from haarbeat.analysis import probe_scores
from haarbeat.analysis.audit import verdict
from haarbeat.analysis.evidence import Evidence
from haarbeat.analysis.probes import USUAL
from haarbeat.pipeline.commands.audit import measure
from haarbeat.pipeline.run.learner import fit_folds
from haarbeat.report.audit_tables import audit_text

SMALL = [*TINY, "cohort.patients_per_class=10", "cohort.effect=0", "model=tree"]
SMALL += ["protocol.folds=2", "audit.folds=4", "audit.permutations=99"]
PROBES = {"offset": "offset", "amplitude": "amplitude", "rate": "out_of_band"}


@pytest.mark.parametrize(("planted", "probe"), PROBES.items())
def test_a_planted_shortcut_is_found_and_harmonised_away(planted, probe):
    audit = measure(setup_of(*SMALL, f"cohort.shortcut={planted}", "preprocess=native"))
    assert audit["probes"][probe] >= 0.9 and audit["verdicts"][probe] == "shortcut"
    assert audit["ladder_verdicts"]["as recorded"][probe] == "shortcut"
    assert audit["ladder"][0][probe] >= 0.9 and audit["ladder"][-1][probe] <= 0.65
    assert "without reading the heart" in " ".join(audit["findings"])


def test_without_a_shortcut_none_is_found(haarbeat, tmp_path):
    printed = haarbeat("audit", *SMALL, f"run_dir={tmp_path}")
    audit = json.loads((tmp_path / "audit.json").read_text())
    assert " ".join(audit["probes"]) == (
        "offset amplitude out_of_band quantisation rejection_rate age_sex device"
    )
    assert list(audit["verdicts"]) == list(audit["probes"])
    assert "shortcut" not in audit["verdicts"].values()
    assert (audit["probes"]["device"], audit["verdicts"]["device"]) == (None, "unclear")
    assert "The cohort does not record the device or site" in printed
    assert max(audit["probes"][probe] for probe in PROBES.values()) <= 0.65
    assert audit["permutation"]["p_value"] > 0.05
    assert "SIMULATED" in printed and "without reading the heart" not in printed


def test_a_real_difference_beats_the_permutation():
    audit = measure(setup_of(*SMALL, "cohort.effect=1"))
    assert audit["permutation"]["p_value"] == 0.01
    assert np.mean(audit["permutation"]["null_interval"]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        (lambda label, n: {"device": label}, "shortcut"),
        (lambda label, n: {"device": "one", "site": f"{label}{n % 20}"}, "shortcut"),
        (lambda label, n: {"device": "one" if label == "chf" else ""}, "shortcut"),
        (lambda label, n: {"device": f"model {n % 3}", "site": f"{n % 5}"}, "none"),
        (lambda label, n: {"device": label if n < 2 else ""}, "unclear"),
    ],
    ids=["device", "many sites", "blank in one class", "evenly mixed", "seldom recorded"],
)
def test_the_device_probe(facts, expected):
    records = pd.DataFrame(
        {"patient": f"{label}{n}", "label": label, "site": ""} | facts(label, n)
        for label in ("normal", "chf")
        for n in range(100)
    )
    score = USUAL["device"].score(Evidence(("normal", "chf"), records, folds=8))
    assert verdict(*score, 0.5, 0.65) == expected


def test_nobody_who_chose_the_leads_is_called_unseen(monkeypatch):
    setup = setup_of(*SMALL, "leads.by=anova", "leads.best=1", "protocol.test=0.3")
    every_lead = setup.data()
    split = setup.config.protocol.for_choosing(every_lead.windows, "the test")
    choosers = set(every_lead.windows.patient.iloc[np.r_[split.train, split.validation]])
    data, scored, folds = setup.ranked_data()[0], set(), []
    interval = probe_scores.balanced_accuracy_interval

    def noting_patients(labels, right, patients):
        scored.update(patients)
        return interval(labels, right, patients)

    monkeypatch.setattr(probe_scores, "balanced_accuracy_interval", noting_patients)
    monkeypatch.setattr(
        "haarbeat.pipeline.commands.audit.fit_folds",
        lambda *given: folds.append(given[1]) or fit_folds(*given),
    )
    audit = measure(setup)
    (patient_wise,), _ = folds
    assert scored == set(audit["tested"]) == set(data.windows.patient.iloc[patient_wise.test])
    assert len(scored) == 6 and scored.isdisjoint(choosers)
    assert "6 patients held out" in audit_text(audit)


def test_a_hospital_cohort_is_sampled_and_its_patients_may_have_both_labels(tmp_path):
    """The offset follows each ECG's label, so a label taken from the patient would hide it."""
    table = rows(60).assign(patient=np.arange(60) // 2)
    np.save(tmp_path / "ecg.npy", ecgs(60, 1) + (table.label == "chf").to_numpy()[:, None, None])
    table.to_csv(tmp_path / "ecg.csv", index=False)
    own = "cohort=manifest", f"cohort.path={tmp_path / 'ecg.csv'}", "cohort.rate=250"
    small = "model=tree", "audit.permutations=19", "audit.max_recordings=50", "workers=1"
    setup = setup_of(*own, *small, "protocol=given", "preprocess=native", "cohort.unit=mV")
    audit = measure(setup)
    assert (audit["probes"]["offset"], audit["verdicts"]["offset"]) == (1, "shortcut")
    assert audit["data_digest"] == setup.cohort().digest
    assert "sample of 50 of the 60 recordings" in " ".join(audit["findings"])
    assert np.mean(audit["permutation"]["null_interval"]) == pytest.approx(0.5, abs=0.15)
