"""Remake mlflow-comparison.png and mlflow-curves.png. It needs chromium and chromedriver.

In an empty workspace, run the sweep and then this script:

    haarbeat run -m model=tree,dnn,mlda_rnn features=ca,cd,ca_cd
    python path/to/docs/pictures/mlflow_pages.py
"""

import runpy
import time
from pathlib import Path

from PIL import Image

from haarbeat.pipeline.store.views import CURVES, RUNS

HERE = Path(__file__).parent
BROWSER = runpy.run_path(str(HERE.parents[1] / "tests/browser.py"))


def save(page, name, box):
    file = HERE / f"mlflow-{name}.png"
    page.screenshot(file)
    Image.open(file).convert("RGB").crop(box).quantize(128).save(file, optimize=True)


with BROWSER["mlflow_ui"]() as link, BROWSER["chromium"]() as page:
    page.open(link)
    BROWSER["wait_for"](lambda: page.texts("[role=gridcell][col-id*='`auc`']"))
    save(page, "comparison", (200, 0, 1420, 610))
    page.open("about:blank")
    page.open(link.replace(RUNS, CURVES) + "&compareRunsMode=CHART")
    page.click("[data-component-id='mlflow.assistant.chat_panel.close']")
    BROWSER["wait_for"](lambda: len(page.texts(".scatterlayer .js-line")) >= 3 * 6)
    time.sleep(10)  # the charts widen once the side panel has closed
    save(page, "curves", (200, 0, 1910, 790))
