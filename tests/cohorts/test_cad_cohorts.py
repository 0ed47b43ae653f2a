"""The CAD cohorts, on simulated records in each database's layout."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from support import data_of, ecg, setup_of, write_checksums, write_database, write_ptb_xl

from haarbeat.pipeline.store.workspace import Workspace

TWELVE = ["I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    root = tmp_path / "mirror"
    write_database(root, "fantasia", ["f1o01", "f1o02", "f1y01"], seconds=12, leads=("RESP", "ECG"))
    monkeypatch.setenv("PHYSIONET_MIRROR", str(root))
    monkeypatch.chdir(tmp_path)
    return root


def write(path, fs, leads, comments=(), seconds=10, gain=200.0, fmt="16"):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = np.resize(
        ecg(seconds, fs, leads=2, seed=sum(path.name.encode())), (len(leads), seconds * fs)
    )
    each = {"units": "mV", "fmt": fmt, "adc_gain": gain, "baseline": 0}
    wfdb.wrsamp(
        path.name,
        fs,
        sig_name=list(leads),
        d_signal=np.rint(signal.T * gain).astype(int),
        comments=list(comments),
        write_dir=str(path.parent),
        **{key: [value] * len(leads) for key, value in each.items()},
    )
    return signal


def publish(folder, records):
    (folder / "RECORDS").write_text("\n".join(records) + "\n")
    write_checksums(folder)


def only(cohort, slug):
    others = {"fantasia", "ptb-xl", "ecg-arrhythmia", "cpsc2021"} - {slug}
    return f"cohort={cohort}", *(f"~cohort.databases.{other}" for other in others)


def test_incart_is_by_patient_with_its_diagnoses(mirror):
    folder, signals = mirror / "incartdb/1.0.0", {}
    people = [(1, "Coronary artery disease, arterial hypertension"), (1, ""), (2, "Acute MI")]
    people += [(3, "Transient ischemic attack"), (12, "Coronary artery disease")]
    for number, (patient, diagnoses) in enumerate(people, 1):
        comments = f"<age>: 65 <sex>: F <diagnoses> {diagnoses}", f"patient {patient}", "PVCs"
        name = f"I0{number}"
        signals[name] = write(folder / name, 257, TWELVE, comments, gain=300.0 * number)
    publish(folder, signals)
    found = [r for r in setup_of("cohort=incart").cohort().records if r.label == "cad"]
    assert {r.record: r.patient[7:] for r in found} == {"I01": "1", "I02": "1", "I05": "12"}
    assert (found[0].age, found[0].sex) == (65, "F")
    for record in found:
        np.testing.assert_allclose(
            record.open().read(0, 2570), signals[record.record][1:2], atol=0.002
        )


def test_qtdb_takes_cad_by_its_headers_and_joins_one_persons_records(mirror):
    folder, cad = mirror / "qtdb/1.0.0", "Coronary artery disease"
    stated = {"sele0104": cad, "sele0121": cad, "sele0122": cad, "sel100": cad}
    stated |= {"sele0166": "Myocardial infarction", "sele0405": "Normal subject"}
    for name, diagnosis in stated.items():
        write(folder / name, 250, ["V4", "D3"], ["Age: 51 Sex: M", diagnosis])
    publish(folder, stated)
    cohort = setup_of("cohort=cad_qtdb").cohort()
    patients = {r.record: r.patient for r in cohort.records if r.label == "cad"}
    assert patients == {"sele0104": "sele0104", "sele0121": "sele0121", "sele0122": "sele0121"}
    assert cohort.classes == ("normal", "cad")


def test_labels_are_sampled_before_they_are_pooled(mirror):
    write_ptb_xl(mirror)
    ptb_xl = "+cohort.databases.ptb-xl"
    counts = f"{ptb_xl}.patients_per_label={{normal:3,other:2,infarction:4}}"
    pooled = f"{ptb_xl}.labels={{normal:normal,other:infarction,infarction:infarction}}"
    labels = setup_of("cohort=ptbxl", counts, pooled).cohort().table().label
    assert labels.value_counts().to_dict() == {"normal": 3, "infarction": 6}


def test_an_absent_optional_database_is_named_beside_the_figures(mirror):
    others = "~cohort.databases.ptb-xl", "~cohort.databases.ptbdb"
    assert (
        setup_of("cohort=cad_across", *others).cohort().note.endswith("the source has no incartdb")
    )


def test_cpsc_gives_only_annotated_fibrillation(mirror):
    folder, names = mirror / "cpsc2021/1.0.0", ["set_I/data_8_1", "set_I/data_9_1"]
    signal = write(folder / names[0], 200, ["I", "II"], ["paroxysmal atrial fibrillation"], 30)
    write(folder / names[1], 200, ["I", "II"], ["non atrial fibrillation"])
    marks = {301: "(AFIB", 900: "(AFL", 1500: "(N", 2000: "", 4001: "(AFIB"}
    notes = {"aux_note": list(marks.values()), "write_dir": str(folder / "set_I")}
    wfdb.wrann("data_8_1", "atr", np.array(list(marks)), list("+++N+"), **notes)
    publish(folder, names)
    settings = *only("multi_disease", "cpsc2021"), "cohort.databases.cpsc2021.records_per_patient=9"
    records = setup_of(*settings).cohort().records
    assert {(r.patient, r.label) for r in records} == {("cpsc2021-8", "af")}
    for record, (first, last) in zip(records, [(4001, 6000), (301, 900)], strict=True):
        np.testing.assert_allclose(record.open().read(0, 9999), signal[1:, first:last], atol=0.003)


def test_a_patient_whose_header_is_absent_is_counted(mirror):
    folder = mirror / "cpsc2021/1.0.0"
    names = [f"set_I/data_{name}" for name in ("7_1", "8_1", "8_2", "9_1", "9_2")]
    for name in (names[1], names[3]):
        write(folder / name, 200, ["I", "II"], ["non atrial fibrillation"])
    write(folder / names[4], 200, ["I", "II"], ["non atrial fibrillation"])
    publish(folder, names)
    labels = "+cohort.databases.cpsc2021.labels={no_af:normal}"
    cohort = setup_of(*only("multi_disease", "cpsc2021"), labels).cohort()
    assert cohort.coverage() == "1 of 3 patients"
    assert cohort.missing == ("cpsc2021-7", "cpsc2021-8")  # 8 may fibrillate in its absent record


@pytest.mark.parametrize(
    ("slug", "version", "names", "comments"),
    [
        ("ptbdb", "1.0.0", ["p1/a", "p2/b"], ["Reason for admission: Healthy control"]),
        ("incartdb", "1.0.0", ["I01", "I02"], ["<diagnoses> Acute MI", "patient 1"]),
        ("ecg-arrhythmia", "1.0.0", ["a/JS1", "a/JS2"], ["Dx: 426177001"]),
    ],
)
def test_so_it_is_in_each_database_that_labels_by_header(mirror, slug, version, names, comments):
    folder = mirror / slug / version
    write(folder / names[0], 500, TWELVE, comments)
    if slug == "ecg-arrhythmia":
        (folder / "a/RECORDS").write_text("JS1\nJS2\n")
    publish(folder, ["a/"] if slug == "ecg-arrhythmia" else names)
    settings = "~cohort.databases", f"+cohort.databases={{{slug}:{{version:{version}}}}}"
    classes = "cohort.classes=[normal,infarction,arrhythmia]", "cohort.start_s=0"
    assert setup_of(*settings, *classes).cohort().coverage() == "1 of 2 patients"


def test_the_arrhythmia_database_is_read_only_as_far_as_needed(mirror):
    root, codes = mirror / "ecg-arrhythmia/1.0.0", ["426177001", "426177001,164889003", "426783006"]
    for folder in ("a", "b"):
        for number, code in enumerate(codes):
            write(root / folder / f"JS{folder}{number}", 500, TWELVE, ["Age: 24", f"Dx: {code}"])
        (root / folder / "RECORDS").write_text("".join(f"JS{folder}{n}\n" for n in range(3)))
    publish(root, ["a/", "b/"])
    settings = only("multi_disease", "ecg-arrhythmia")
    setup_of(*settings, "cohort.databases.ecg-arrhythmia.patients_per_class=1").cohort()
    downloads = Workspace.find().downloads
    assert len(list(downloads.rglob("*.hea"))) <= 3 and len(list(downloads.rglob("*.dat"))) == 1
    assert sorted(r.record for r in setup_of(*settings).cohort().records) == ["a/JSa0", "b/JSb0"]


def test_ptb_xl_has_exact_subtypes_and_one_record_a_patient(mirror):
    folder = mirror / "ptb-xl/1.0.3"
    codes = ["NORM", "AMI", "IMI", "LMI", "AMI IMI", "ASMI", "NORM LVH", "IMI"]
    names = [f"records100/0{number}_lr" for number in range(len(codes))]
    for name in names:
        write(folder / name, 100, TWELVE[:2])
    table = {"filename_lr": names, "patient_id": [0, 1, 2, 3, 4, 5, 6, 0], "age": 300, "sex": 1}
    table |= {"scp_codes": [str(dict.fromkeys(c.split(), 100.0)) for c in codes]}
    pd.DataFrame(table | {"strat_fold": range(1, 9)}).to_csv(folder / "ptbxl_database.csv")
    classes = {"NORM": "NORM", "LVH": "HYP"} | dict.fromkeys(["AMI", "IMI", "LMI", "ASMI"], "MI")
    pd.Series(classes, name="diagnostic_class").to_csv(folder / "scp_statements.csv")
    publish(folder, names)
    assert [r.label for r in setup_of("cohort=ptbxl").cohort().records] == [
        "normal",
        *["infarction"] * 5,
    ]
    records = setup_of("cohort=ptbxl_subtypes").cohort().records
    assert {r.label: r.fold for r in records} == {"normal": 1, "AMI": 2, "IMI": 3, "LMI": 4}


def test_mimic_is_read_from_where_lead_ii_begins(mirror, tmp_path):
    rows, signals = ["file,patient,label"], []
    for number in range(3):
        folder, name = tmp_path / f"p00/p00000{number}", f"p00000{number}-2130-01-01-00-00"
        write(folder / f"3{number}_0001", 125, ["V", "PLETH"], gain=40.0, fmt="80")
        signals.append(
            write(folder / f"3{number}_0002", 125, ["II", "V"], seconds=80, gain=40.0, fmt="80")
        )
        layout = "".join(f"~ 0 40/mV 8 0 0 0 0 {lead}\n" for lead in ("PLETH", "V", "II"))
        (folder / f"3{number}_layout.hea").write_text(f"3{number}_layout 3 125 0\n{layout}")
        segments = f"3{number}_layout 0\n3{number}_0001 1250\n~ 500\n3{number}_0002 10000\n"
        (folder / f"{name}.hea").write_text(f"{name}/4 3 125 11750 00:00:00 01/01/2130\n{segments}")
        rows.append(f"p00/{folder.name}/{name}.hea,{number},CAD")
    (tmp_path / "mimic.csv").write_text("\n".join(rows))
    data = data_of("experiment=cad_cnn", "cohort=mimic", f"cohort.path={tmp_path / 'mimic.csv'}")
    assert data.windows.label.value_counts().to_dict() == {"CAD": 180, "normal": 36}
    first = data.cohort.records[0]
    assert first.start_s == 14
    np.testing.assert_allclose(first.open().read(0, 9999), signals[0][:1, :7500], atol=0.013)


@pytest.mark.real
def test_the_real_four_classes_are_each_from_their_own_database():
    fewer = (f"cohort.databases.{s}.patients_per_class=2" for s in ("ptb-xl", "ecg-arrhythmia"))
    windows = data_of("experiment=multi_disease", "cohort.minutes=0.2", *fewer).windows
    assert windows.groupby("source").label.agg(set).to_dict() == {
        "fantasia": {"normal"},
        "ptb-xl": {"cad"},
        "ecg-arrhythmia": {"arrhythmia"},
        "cpsc2021": {"af"},
    }
