"""The files of a result from haarbeat 0.1 or 0.2, which kept no record of what they wrote.

Such a result is known by the content of one file, its marker. Another file belongs to it if it has
a name and a content that those releases wrote, and it was not changed after the marker.
"""

import re
from pathlib import Path

from haarbeat.core.files import file_digest, read_json

SLACK_S = 60  # how long after its marker a result's last file may have been written
CHANGED = ""  # in place of a digest, so that no file matches it
HEAD_BYTES = 1 << 16

ANY, PNG = rb"", rb"\A.PNG"
PAGE = rb"For research, not a diagnosis\. Made by haarbeat 0\.[12]\."
JSON = rb'\A\{\s+"format_version": [12],\s+'
REJECTS = rb"\Apatient,record,label,(group,)?fs,window_s,"
TABLES = {"tables/*.csv": rb"\A[^\n]*,about\n", "tables/*.tex": rb"\A\\begin\{table\}\n\\caption"}
FIGURES = "roc", "precision_recall", "confusion", "calibration", "duration", "labels", "tsne"
MODEL = "MLmodel", "bundle.json", "shape.json", "linear.json", "normals.json", "estimator.skops"

# Each layout gives a glob pattern and what such a file holds. The first pattern is the marker.
RUN = {
    "run.json": JSON + rb'"name": .*"haarbeat_version"',
    "config.yaml": rb"\Acohort:\n",
    "metrics.json": rb'"leaks"',
    "cost.json": rb'"macs"',
    "predictions.csv": rb"\Apatient,record,start_s,fold,",
    "records.csv": rb"\Arecord,patient,fold,labels,",
    "patients.csv": rb"\Apatient,label,windows,",
    "subgroups.csv": rb"\Aby,group,",
    "rejects.csv": REJECTS,
    "durations.csv": rb"\Aminutes,accuracy",
    "history.csv": rb"\Afold,epoch,",
    "snr.csv": rb"\Arecord,label,snr_db",
    "tsne.csv": rb"\A[^\n]*,layer,x,y",
    "leads.csv": rb"\Alead,(shap,)?anova,",
    **{f"figures/{name}.png": PNG for name in (*FIGURES, "leads")},
    **{f"model/{name}": ANY for name in (*MODEL, "weights.safetensors", "anchors.safetensors")},
    "model/code/**/*.py": ANY,
    "checkpoints/fold-[0-9]*.ckpt": ANY,
    "checkpoints/final.ckpt": ANY,
}
SWEEP = {
    "comparison.csv": rb"\Adata,protocol,preprocess,model,features,variant,",
    "comparison.png": PNG,
    "feature_study.csv": rb"\Adata,protocol,preprocess,model,features,bands,",
    "feature_study.png": PNG,
}
SEARCH = {"trials.csv": rb"\A[^\n]*validation_loss,validation_(accuracy|macro_auc)\n"}
AUDIT = {"audit.json": JSON + rb'"cohort": .*"probes"', "audit.txt": rb"\AAudit of "}
EXTERNAL = {"external.json": JSON + rb'"run": .*"groups"', "people.csv": ANY, "noise.png": PNG}
REPORT = {"report.html": PAGE, "comparison.png": PNG, **TABLES}
REPRODUCTION = {
    "reproduction.json": JSON + rb'"simulated": .*"cells"',
    **dict.fromkeys(["reproduction.csv", "reproduction.txt"], ANY),
    "reproduction.html": PAGE,
    **TABLES,
}
FETCH = {
    "records.csv": rb"\Arecord,patient,label,source,digest,",
    **dict.fromkeys(["digest.txt", "missing.txt"], ANY),
}
EVALUATE = {
    "comparison.csv": SWEEP["comparison.csv"],
    "comparison.txt": ANY,
    "metrics/*-seed[0-9]*.json": ANY,
    **{f"plots/{name}-*.png": PNG for name in FIGURES},
}
PREPARE = {"rejects-*.csv": REJECTS}
SIMULATED = {"SIMULATED": rb"\AMade from simulated data\."}
LAYOUTS = {
    "run": [RUN, SWEEP, SEARCH],
    "audit": [AUDIT],
    "external": [EXTERNAL],
    "report": [REPORT],
    "reproduction": [REPRODUCTION],
    "stage": [FETCH, PREPARE, SWEEP, EVALUATE, REPORT, SIMULATED],
}


def files_of_released_version(folder: Path, kind: str) -> dict[str, str]:
    """Return the SHA-256 of each file of such a result, by its path within `folder`.

    Args:
        folder: A folder that has no record for this kind of result.
        kind: The kind of result, or the name of a single page.
    """
    files = _listed_in_export(folder) if kind == "export" else {}
    for layout in LAYOUTS.get(kind, [{kind: PAGE}] if kind.endswith((".html", ".htm")) else []):
        files |= _files_in_layout(folder, layout)
    if kind == "stage":
        for inner in filter(Path.is_dir, folder.glob("*")):
            found = _files_in_layout(inner, AUDIT) | _files_in_layout(inner, EXTERNAL)
            found |= _listed_in_cache_entry(inner)
            files |= {inner / file: sha256 for file, sha256 in found.items()}
    return {file.as_posix(): sha256 for file, sha256 in files.items()}


def _files_in_layout(folder: Path, layout: dict[str, bytes]) -> dict[Path, str]:
    markers, *others = (
        [file for file in folder.glob(pattern) if _holds(file, content)]
        for pattern, content in layout.items()
    )
    if not markers:
        return {}
    last = max(marker.stat().st_mtime for marker in markers) + SLACK_S
    files = (file for group in (markers, *others) for file in group)
    return {
        file.relative_to(folder): file_digest(file) if file.stat().st_mtime < last else CHANGED
        for file in files
    }


def _holds(file: Path, content: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        text = opened.read(-1 if content == PAGE else HEAD_BYTES)
    return bool(re.search(content, text, re.DOTALL))


def _listed_in_export(folder: Path) -> dict[Path, str]:
    marker = folder / "export.json"
    if not _holds(marker, JSON + rb'"format": .*"haarbeat_version"'):
        return {}
    return _listed_in(marker, "files")


def _listed_in_cache_entry(folder: Path) -> dict[Path, str]:
    return _listed_in(folder / "SHA256.json", None)


def _listed_in(marker: Path, key: str | None) -> dict[Path, str]:
    try:
        listed = read_json(marker)[key] if key else read_json(marker)
        files = {Path(name): sha256 for name, sha256 in listed.items()}
    except (OSError, ValueError, KeyError, AttributeError):
        return {}
    return files | {Path(marker.name): file_digest(marker)}
