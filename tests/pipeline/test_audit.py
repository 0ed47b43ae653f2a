import json

import numpy as np
import pytest
from support import TINY, data_of

from haarbeat.pipeline.audit import measure

SMALL = [*TINY, "cohort.patients_per_class=10", "cohort.effect=0", "model=tree"]
SMALL += ["protocol.folds=2", "audit.folds=4", "audit.permutations=99"]
PROBES = {"offset": "offset", "amplitude": "amplitude", "rate": "out_of_band"}


@pytest.mark.parametrize(("planted", "probe"), PROBES.items())
def test_a_planted_shortcut_is_found_and_harmonised_away(planted, probe):
    audit = measure(data_of(*SMALL, f"cohort.shortcut={planted}", "preprocess=native"))
    assert audit["probes"][probe] >= 0.9
    assert audit["ladder"][0][probe] >= 0.9 and audit["ladder"][-1][probe] <= 0.65
    assert "without reading the heart" in " ".join(audit["findings"])


def test_without_a_shortcut_none_is_found(haarbeat, tmp_path):
    printed = haarbeat("audit", *SMALL, f"run_dir={tmp_path}")
    audit = json.loads((tmp_path / "audit.json").read_text())
    assert " ".join(audit["probes"]) == (
        "offset amplitude out_of_band quantisation rejection_rate age_sex"
    )
    assert max(audit["probes"][probe] for probe in PROBES.values()) <= 0.65
    assert audit["permutation"]["p_value"] > 0.05
    assert "SIMULATED" in printed and "without reading the heart" not in printed


def test_a_real_difference_beats_the_permutation():
    audit = measure(data_of(*SMALL, "cohort.effect=1"))
    assert audit["permutation"]["p_value"] == 0.01
    assert np.mean(audit["permutation"]["null_interval"]) == pytest.approx(0.5, abs=0.05)
