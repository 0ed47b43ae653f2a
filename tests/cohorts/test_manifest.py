import zlib
from hashlib import sha256
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import data_of, ecg

from haarbeat.cohorts.manifest import ManifestCohort
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.leads import standard_name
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
    assert run.info.classes == ("Control", "AF", "CHF")
    assert {"=<i>1", "001"} <= set(run.predictions.patient)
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
    assert data_of(*settings(table, tmp_path)).features.shape[1] == 1


def test_a_missing_column_is_named(table, tmp_path):
    with pytest.raises(HaarbeatError, match="has no column patient"):
        data_of(*settings(table.drop(columns="patient"), tmp_path))


def cohort_of(folder, table):
    table.to_csv(folder / "patients.csv", index=False)
    manifest = ManifestCohort(kind="Manifest", name="own", path="", classes=None, leads=None)
    protocol = SimpleNamespace(name="loso", fewest_patients=lambda: 1, fewest_in_all=lambda: 0)
    return manifest.read(folder / "patients.csv", protocol)


def noise(patient, lead):
    seed = zlib.crc32(f"{patient}{lead}".encode())
    return np.random.default_rng(seed).integers(-99, 99, 2000).astype(float)


def with_leads(folder, *files):
    """Two patients, each with a file of those leads."""
    for patient, leads in enumerate(files):
        columns = {lead: noise(patient, standard_name(lead) or lead) for lead in leads.split(",")}
        pd.DataFrame(columns).to_csv(folder / f"{patient}.csv", index=False)
    rows = {"file": ["0.csv", "1.csv"], "patient": ["a", "b"], "label": ["no", "yes"], "rate": 250}
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    "classes",
    [
        ("non-CAD", "CAD"),
        ("no HF", "HFrEF"),
        ("not_af", "af"),
        ("nonCAD", "CAD"),
        ("without MI", "MI"),
        ("CAD-", "CAD+"),
        ("CAD negative", "CAD"),
        ("NORM", "MI"),
        ("healthy volunteer", "CAD"),
        ("normal", "not normal"),
        ("AF", "nodal"),
    ],
    ids=str,
)
def test_the_finding_is_the_positive_class(tmp_path, capsys, classes):
    table = with_leads(tmp_path, "II", "II").assign(label=classes[::-1])
    assert cohort_of(tmp_path, table).classes == classes
    assert f"positive class is {classes[1]};" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "second", "warning"),
    [
        (("V5,II", "ECG V5,DII"), "V5,II", None),
        (("II,V5", "V5,Lead II"), "II,V5", "matched by name, as II, V5"),
        (("II,V5", "V1,V5"), "V5", "II, V5 in row 2; V1, V5 in row 3"),
        (("II,V5", "V5,MLII"), "MLII,V5", "MLII stands in for II"),
        (("II", "V1"), "V1", "no lead is in all"),
        (("II", "value"), "value", "no lead is in all"),
        (("II", "Erika"), "Erika", "no names in row 3"),
    ],
)
def test_leads_are_aligned_by_name(tmp_path, capsys, files, second, warning):
    recording = cohort_of(tmp_path, with_leads(tmp_path, *files)).records[1].open()
    assert np.array_equal(recording.read(0, 2000), [noise(1, lead) for lead in second.split(",")])
    said = capsys.readouterr().err
    assert warning in said if warning else "lead" not in said
    assert "Erika" not in said


def test_a_file_without_a_limb_lead_derives_it(tmp_path):
    recording = (
        cohort_of(tmp_path, with_leads(tmp_path, "I,II,III,V1", "I,II,V1")).records[1].open()
    )
    assert recording.leads == ("I", "II", "III", "V1")
    assert np.array_equal(recording.read(0, 2000)[2], noise(1, "II") - noise(1, "I"))


def test_the_digest_of_agreeing_files_is_of_their_own_order(tmp_path):
    record = cohort_of(tmp_path, with_leads(tmp_path, "V5,II", "V5,II")).records[0]
    samples = np.array([noise(0, "V5"), noise(0, "II")]).tobytes()
    assert (record.digest, record.leads) == (sha256(b"250.0" + samples).hexdigest()[:16], None)


@pytest.mark.parametrize("files", [("ECG 1,ECG 2", "ecg1,ecg2"), ("II,V5", "MLII,V5")])
def test_other_names_in_the_same_order_leave_the_digest_alone(tmp_path, capsys, files):
    cohort = cohort_of(tmp_path, with_leads(tmp_path, *files))
    assert [record.leads for record in cohort.records] == [None, None]
    assert ("leads differ" in capsys.readouterr().err) == ("MLII" in files[1])


def test_a_copy_with_shuffled_columns_is_a_twin(tmp_path):
    table = with_leads(tmp_path, "II,V5", "II,V5")
    pd.read_csv(tmp_path / "0.csv")[["V5", "II"]].to_csv(tmp_path / "1.csv", index=False)
    with pytest.raises(HaarbeatError, match="hold the same signal"):
        cohort_of(tmp_path, table)


def test_device_and_site_are_kept_and_checked_but_not_digested(tmp_path, capsys):
    table = with_leads(tmp_path, "II", "II")
    cohort = cohort_of(tmp_path, table.assign(Device=["A1", "B2"], Site=["Ulm", "ulm"]))
    assert [(r.device, r.site) for r in cohort.records] == [("A1", "Ulm"), ("B2", "Ulm")]
    said = capsys.readouterr().err
    assert "coincides with the device B2" in said and "the site" not in said
    assert cohort.digest == cohort_of(tmp_path, table).digest
