"""Remake the manual's pictures: `python docs/pictures/make.py [NAME...]`.

`audit` and `hospital` read recordings from PhysioNet, and `prediction` needs Chromium. The other
pictures in this folder have scripts of their own.
"""

import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from PIL import Image

from haarbeat.cohorts.simulator import simulate_ecg
from haarbeat.core.files import read_json
from haarbeat.features.haar import haar as haar_transform
from haarbeat.report.figures.picture import COLOURS, GREY, INK, Picture
from haarbeat.report.pages.shortcuts import probes
from haarbeat.report.words import SIMULATED

FOLDER = Path(__file__).resolve().parent
# Each step of a run, and the settings that choose how it is done.
STEPS = {
    "Recordings": "cohort=",
    "Windows": "preprocess=",
    "Features": "features=",
    "Folds": "protocol=",
    "Models": "model=",
    "Scores": "report.html",
}
TOOLS = (
    "Hydra chooses the settings of each step. Lightning trains the networks.\n"
    "MLflow records every run, and DVC repeats only the stages that changed."
)
LEADS = "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"


def pipeline() -> None:
    picture = Picture("pipeline", "", (8, 1.5), layout=None)
    axes = picture.add_axes((0, 0, 1, 1), xlim=(-0.5, len(STEPS) - 0.5), ylim=(0, 1))
    axes.set_axis_off()
    for x, (step, setting) in enumerate(STEPS.items()):
        axes.bar(x, 0.46, 0.78, 0.47, color="#eaf3f9", edgecolor=COLOURS[0])
        axes.text(x, 0.75, step, ha="center", size=10.5, weight="bold", color=INK)
        axes.text(x, 0.57, setting, ha="center", family="monospace", color=GREY)
        if x:
            axes.annotate("", (x - 0.39, 0.7), (x - 0.61, 0.7), arrowprops={"arrowstyle": "->"})
    axes.text((len(STEPS) - 1) / 2, 0.22, TOOLS, ha="center", va="center", size=10, color=INK)
    (FOLDER / "pipeline.svg").write_bytes(picture.svg)


def haar() -> None:
    fs, level = 250, 6
    window = simulate_ecg(np.random.default_rng(0), 3, fs, severity=0, leads=1)[0]
    ca, cd = haar_transform(np.round(1000 * window).astype(np.int32), level, finer=False)
    picture = Picture("haar", "", (8.4, 2.3), SIMULATED)
    first = picture.add_panel(1, 3, 1, title=f"ECG: {len(window)} samples", ylabel="µV")
    first.plot(np.arange(len(window)) / fs, 1000 * window, color=INK, linewidth=0.9)
    for number, (name, values) in enumerate({"CA": ca, "CD": cd}.items()):
        title = f"{name}, level {level}: {len(values)} values"
        axes = picture.add_panel(1, 3, number + 2, title=title, sharex=first)
        edges = np.arange(len(values) + 1) * 2**level / fs
        axes.stairs(values, edges, baseline=0, fill=True, color=COLOURS[number])
    for axes in picture.axes:
        axes.set_xlabel("seconds")
    (FOLDER / "haar.svg").write_bytes(picture.svg)


def audit() -> None:
    """The probes on the heart-failure cohort: as recorded, and harmonised."""
    charts = []
    for preset, title in (("native", "ECG as recorded"), ("harmonised", "Harmonised ECG")):
        _haarbeat("audit", f"preprocess={preset}", f"run_dir={preset}")
        chart = probes(read_json(Path(preset, "audit.json")), f"{title}: what reveals the class?")
        charts.append(chart.draw().svg)
    (FOLDER / "audit.svg").write_bytes(_side_by_side(charts))


def hospital() -> None:
    cohort = "cohort=mimic_demo", "cohort.covariates=[age,sex]"
    _haarbeat("validate", "transfer", *cohort, "run_dir=hospital")
    figures = [Path(f"hospital/figures/{name}.svg").read_bytes() for name in ("roc", "covariates")]
    (FOLDER / "hospital.svg").write_bytes(_side_by_side(figures))


def prediction() -> None:
    ecg = simulate_ecg(np.random.default_rng(0), 10, 250, severity=0, leads=len(LEADS))
    columns = [f"{lead} (mV)" for lead in LEADS]
    pd.DataFrame(ecg.T, columns=columns).to_csv("simulated.csv", index=False)
    _haarbeat("predict", "simulated.csv", "--fs", "250", "--report", "page.html")
    options = "--headless --no-sandbox --disable-gpu --disable-background-networking"
    view = "--hide-scrollbars --window-size=1000,915 --screenshot=page.png --user-data-dir=profile"
    page = Path("page.html").resolve().as_uri()
    subprocess.run(["chromium", *options.split(), *view.split(), page], check=True)
    Image.open("page.png").convert("RGB").quantize(32).save(
        FOLDER / "prediction.png", optimize=True
    )


def _haarbeat(*arguments: str) -> None:
    if not Path("conf").exists() and arguments[0] != "init":
        _haarbeat("init", ".")
    subprocess.run([sys.executable, "-m", "haarbeat", *arguments], check=True)


def _side_by_side(images: list[bytes]) -> bytes:
    """Join Matplotlib's SVG files, whose sizes are in points."""
    parts, width, height = [], 0.0, 0.0
    for image in images:
        text = image[image.index(b"<svg") :].decode()
        across, down = map(float, re.findall(r'="([\d.]+)pt"', text)[:2])
        parts.append(text.replace('pt"', '"', 2).replace("<svg", f'<svg x="{width}"', 1))
        width, height = width + across + 12, max(height, down)
    size = f'width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}"'
    paper = '<rect width="100%" height="100%" fill="white"/>'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{paper}{"".join(parts)}</svg>\n'.encode()
    )


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (pipeline, haar, audit, hospital, prediction)}
    if unknown := set(sys.argv[1:]) - set(makers):
        sys.exit(f"There is no picture {unknown.pop()}. Choose from {', '.join(makers)}.")
    with TemporaryDirectory() as scratch, chdir(scratch):
        for name in sys.argv[1:] or makers:
            makers[name]()
