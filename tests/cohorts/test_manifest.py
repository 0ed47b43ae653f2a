import numpy as np
import pandas as pd
import pytest
from support import data_of, ecg

from haarbeat.errors import HaarbeatError
from haarbeat.evaluation.run import Run


@pytest.fixture
def table(tmp_path):
    rows = []
    for number, label in enumerate(["Control", "AF", "CHF"] * 3):
        np.save(tmp_path / f"{number}.npy", ecg(15, severity=number % 3 / 2, leads=1, seed=number))
        rows.append((f"{number}.npy", f"{number:03}", label, "250", "Jane Roe"))
    return pd.DataFrame(rows, columns=["file", "patient", "label", "rate", "name"])


def settings(table, folder, suffix="csv"):
    path = folder / f"my patients.{suffix}"
    (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    return "cohort=manifest", f"cohort.path={path}"


def test_a_manifest_drives_a_run_an_audit_and_a_report(haarbeat, table, tmp_path):
    table.loc[0, "patient"], table.loc[3, "label"] = "=<i>1", "control"
    own = *settings(table, tmp_path, "csv"), "model=tree", "protocol=loso", "workers=1"
    haarbeat("run", *own, f"run_dir={tmp_path / 'run'}")
    assert "does not record age and sex" in haarbeat("audit", *own, f"run_dir={tmp_path / 'run'}")
    haarbeat("report", tmp_path / "run", "--out", tmp_path / "report")
    run = Run.load(tmp_path / "run")
    assert run.about["classes"] == ["Control", "AF", "CHF"]
    assert {"=<i>1", "001"} <= set(run.predictions.table.patient)
    assert "\n'=<i>1," in (run.folder / "predictions.csv").read_text()
    assert "<i>" not in (tmp_path / "report/report.html").read_text()
    assert not any(b"Jane" in file.read_bytes() for file in run.folder.rglob("*.*"))


def test_xlsx_equals_csv_and_a_changed_file_is_noticed(table, tmp_path):
    digest = data_of(*settings(table, tmp_path)).cohort.digest
    assert data_of(*settings(table, tmp_path, "xlsx")).cohort.digest == digest
    np.save(tmp_path / "0.npy", ecg(15, leads=1, seed=99))
    assert data_of(*settings(table, tmp_path)).cohort.digest != digest


def test_all_problems_come_at_once(table, tmp_path):
    table.loc[0, "file"] = "absent.npy"
    table.loc[4, "patient"] = "003"
    np.save(tmp_path / "5.npy", -1000 * np.load(tmp_path / "2.npy")[:, :3000])
    table.loc[6, "rate"] = ""
    table.loc[7, "label"] = ""
    table["source"] = np.where(table.label == "CHF", "ward", "gym")
    table["age"] = ["1961-03-04", *["61"] * 8]
    with pytest.raises(HaarbeatError) as raised:
        data_of(*settings(table, tmp_path))
    for expected in (
        "row 2, absent.npy",
        "row 2: the age",
        "patient 003 has two labels",
        "rows 4 and 7 hold the same signal",
        "in the rate column",
        "row 9 has no label",
        "needs 3 in each class, and AF has 2",
        "CHF coincides with the source ward",
    ):
        assert expected in str(raised.value)
    assert "1961" not in str(raised.value)


def test_a_class_with_its_own_rate_is_a_warning(table, tmp_path, capsys):
    table.loc[table.label == "CHF", "rate"] = "256,5 Hz"
    assert data_of(*settings(table, tmp_path)).cohort.records[2].fs == 256.5
    assert "CHF coincides with the rate 256 Hz" in capsys.readouterr().err


def test_files_with_more_leads_give_their_first(table, tmp_path):
    np.save(tmp_path / "0.npy", ecg(15, leads=2, seed=50))
    table.loc[0, "file"] = "0.csv"
    pd.DataFrame(ecg(15, leads=2, seed=50).T, columns=["II", "V5"]).to_csv(
        tmp_path / "0.csv", index=False
    )
    assert np.load(data_of(*settings(table, tmp_path)).features_file).shape[1] == 1


def test_a_missing_column_is_named(table, tmp_path):
    with pytest.raises(HaarbeatError, match="has no column patient"):
        data_of(*settings(table.drop(columns="patient"), tmp_path))
