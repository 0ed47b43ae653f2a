import pandas as pd
import pytest
from support import config_of, tracked, write_database

from haarbeat.pipeline.config.composing import compose
from haarbeat.pipeline.store.workspace import Workspace

SMALL = ["--quick", "--paper", "darmawahyuni2020", "workers=1", "train.max_epochs=1"]


def test_every_planned_run_composes_and_the_fair_ones_do_not_leak():
    cells = [
        cell for cell in config_of("reproduce=full").reproduce.cells() if cell["table"] == "main"
    ]
    assert len({cell["paper"] for cell in cells}) == 8
    for cell in cells:
        config = compose(Workspace.find(), [], cell["overrides"])
        assert cell["column"] == "own" or not config.protocol.leaks
        assert (config.preprocess.name == "harmonised") == (cell["column"] == "harmonised")


@pytest.fixture
def out(tmp_path, monkeypatch):
    """Where a reproduction on a small mirror goes."""
    mirror = tmp_path / "mirror"
    write_database(mirror, "chfdb", [f"chf0{i}" for i in range(1, 6)], severity=1, seconds=12)
    write_database(mirror, "nsrdb", ["16265", "16272", "16273", "16420", "16483"], 128, seconds=20)
    monkeypatch.setenv("PHYSIONET_MIRROR", str(mirror))
    return tmp_path / "out"


def test_failed_rows_are_named_and_fail_the_whole(haarbeat, out):
    broken = ["train.accelerator=none", "tracking.experiment=broken"]
    assert "3 runs failed" in haarbeat("reproduce", *SMALL, *broken, "--out", out, status=1)
    assert list(pd.read_csv(out / "reproduction.csv")["patient-wise"]) == ["failed"]
    logged = tracked("broken", simulated=False)
    assert {run.info.status for run in logged} == {"FAILED"}
    assert len([run for run in logged if "fold" not in run.data.tags]) == 4


def test_reproduce_writes_one_table_and_skips_what_is_done(haarbeat, out, tmp_path):
    assert "skip" not in haarbeat("reproduce", *SMALL, "--out", out)
    (row,) = pd.read_csv(out / "reproduction.csv").to_dict("records")
    assert row["published"] == 0.9986 and row["ours, its protocol"].endswith("LEAKING")
    assert "60 chf + 50 normal" in row["data"] and " to " in row["patient-wise, harmonised"]
    assert len(pd.read_csv(next(out.glob("runs/*denoised*/snr.csv")))) == 10
    assert haarbeat("reproduce", *SMALL, "--out", out).count("skip ") == 3
    haarbeat("report", out, "--out", tmp_path / "report")
    assert "reproduced and then tested fairly" in (tmp_path / "report/report.html").read_text()
