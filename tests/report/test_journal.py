"""A run on a hospital cohort has what a journal asks for, whatever its labels are."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import ecg

from haarbeat.cli import main
from haarbeat.evaluation.run import Run
from haarbeat.report.figures.performance import calibration
from haarbeat.report.latex import escape, to_latex

LABELS = "EF>40% $\\x$", "_EF<40% 心衰"
PATIENTS = 100


def run_in(folder, *arguments):
    """A module's fixtures are made before each test is isolated."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        assert main(list(arguments)) == 0


@pytest.fixture(scope="module")
def hospital(tmp_path_factory, home):
    """Age tells the label and the ECG does not. One ECG is clipped, and one has no label."""
    folder = tmp_path_factory.mktemp("hospital")
    signals = np.array([ecg(10, 100, leads=1, seed=seed) for seed in range(PATIENTS)])
    signals[-1] = np.sign(signals[-1])
    np.save(folder / "ecg.npy", signals.astype(np.float32))
    rows = np.arange(PATIENTS)
    table = pd.DataFrame(
        {"file": "ecg.npy", "row": rows, "patient": rows, "ef": np.resize(LABELS, PATIENTS)}
    )
    table = table.assign(age=40 + 30 * (rows % 2) + rows % 7, sex=np.resize(list("FFMM"), PATIENTS))
    table["split"] = np.repeat(["train", "val", "test"], [30, 20, 50])
    table.loc[0, "ef"] = ""
    table.to_csv(folder / "ecg.csv", index=False)
    cohort = (
        f"path={folder}/ecg.csv",
        "rate=100",
        "target=ef",
        "covariates=[age]",
        "lead_names=[II]",
    )
    settings = ["cohort=manifest", *(f"cohort.{one}" for one in cohort), "protocol=given"]
    run_in(home, "run", *settings, "model=tree", f"run_dir={folder}/run")
    return Run.load(folder / "run")


def test_the_page_has_six_scores_the_subgroups_and_the_losses(hospital, visible):
    text = visible(hospital.folder / "report.html")
    values, intervals = hospital.metrics["by_record"], hospital.metrics["intervals"]["by_record"]
    for name in ("auc", "auprc", "sensitivity", "specificity", "ppv", "npv"):
        assert "{:.3f} ({:.3f} to {:.3f})".format(values[name], *intervals[name]) in text
    women = hospital.table("subgroups").query("group == 'F'").iloc[0]
    assert f"sex F {women.records} {women.positives:.0f} {float(women.auc):.3f}" in text
    assert "1 recording was left out" in text and "1 recording was in the test set but not" in text
    assert f"Each probability is that of the class {hospital.positive}" in text
    assert "Characteristics by part of the split" in text


def test_a_model_that_does_worse_than_age_is_seen_to(hospital, visible):
    assert "does worse than a model of age alone" in visible(hospital.folder / "report.html")


def test_each_figure_has_three_formats_and_its_caption_outside(hospital):
    folder = hospital.folder / "figures"
    wanted = {"roc", "precision_recall", "calibration", "decision_curve", "covariates", "flow"}
    assert wanted | {"subgroups", "subgroup_curves"} <= {file.stem for file in folder.glob("*.png")}
    for image in folder.glob("*.png"):
        assert image.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        drawn = " ".join(ElementTree.parse(image.with_suffix(".svg")).getroot().itertext())
        caption = image.with_suffix(".caption.txt").read_text()
        assert "own split" in caption and "own split" not in drawn
    assert "$\\x$" in (folder / "confusion.svg").read_text()


def test_the_calibration_curve_is_the_stored_table(hospital):
    table = pd.read_csv(hospital.folder / "calibration.csv")
    line = calibration(hospital).axes[0].lines[1]
    assert line.get_xydata().tolist() == table[["predicted", "observed"]].to_numpy().tolist()


def test_latex_escapes_every_special_character():
    assert escape("EF<40% $\\x$ é 心") == r"EF$<$40\% \$\textbackslash{}x\$ \'{e} (U+5FC3)"
    assert to_latex(pd.DataFrame({"n": range(30)}), "Long").count(r"\begin{table}") == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("packages", ["", r"\usepackage{booktabs,graphicx}"])
def test_the_latex_tables_compile(reported, tmp_path, packages):
    tables = "".join(file.read_text() for file in reported.glob("tables/*.tex"))
    document = rf"\documentclass{{article}}{packages}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and r"EF$<$40\%" in tables, done.stdout[-800:]


@pytest.fixture(scope="module")
def reported(hospital, home):
    out = hospital.folder.parent / "report"
    run_in(home, "report", str(hospital.folder), "--out", str(out))
    return out


def test_a_report_shows_its_worst_errors_and_keeps_a_users_file(
    hospital, reported, haarbeat, tmp_path
):
    assert "(probability of " in (reported / "figures/error.svg").read_text()
    (tmp_path / "report.html").write_text("mine")
    assert "report.html" in haarbeat("report", hospital.folder, "--out", tmp_path, status=1)
    assert (tmp_path / "report.html").read_text() == "mine"
