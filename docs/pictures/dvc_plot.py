"""Remake dvc-plot.png: two DVC experiments on five minutes of each person in cohort=chf.

Run `pip install vl-convert-python`, and then `python docs/pictures/dvc_plot.py`.
"""

import subprocess
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import vl_convert
import yaml
from PIL import Image

STAGE, PLOT = "crossvalidate", "results/crossvalidate/plots/roc.csv"
GRID = {"features": ["ca", "cd", "ca_cd"], "model": ["tree"]}


def call(folder: Path, line: str) -> str:
    return subprocess.check_output(line.split(), cwd=folder, text=True)


def update(file: Path, values: dict) -> None:
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | values, sort_keys=False))


def draw(folder: Path) -> Image.Image:
    call(folder, "haarbeat init .")
    update(folder / "conf/cohort/chf.yaml", {"minutes": 5})
    grids = {"train": GRID | {"preprocess": ["harmonised"]}}
    update(folder / "conf/study/full.yaml", grids | {STAGE: GRID | {"protocol": ["group_kfold"]}})
    for line in ("config user.name haarbeat", "config user.email none", "add .", "commit -m Start"):
        call(folder, f"git {line}")
    for depth in (2, 8):
        setting = f"conf/model/tree.yaml:max_depth={depth}"
        call(folder, f"dvc exp run {STAGE} --temp --name depth-{depth} -S {setting}")
    chart = call(folder, f"dvc plots diff depth-2 depth-8 --targets {PLOT} --show-vega")
    picture = Image.open(BytesIO(vl_convert.vegalite_to_png(chart, scale=1.5)))
    return picture.convert("RGB").quantize(64)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        draw(Path(scratch)).save(Path(__file__).with_name("dvc-plot.png"), optimize=True)
