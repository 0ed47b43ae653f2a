"""The page on a user's recording says what was scored, and by which model."""

import base64
import re
from dataclasses import replace

import numpy as np
import pandas as pd
from support import ecg

import haarbeat
from haarbeat.inference.prediction import SEEN_NOTES
from haarbeat.report.figures.explanation import beat_saliency, importance
from haarbeat.report.pages.recordings import write_report

TWELVE = "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"


def test_twelve_leads_are_shown_together_and_the_scored_ones_named(tmp_path, visible):
    signal = ecg(10, leads=12)
    signal[TWELVE.index("V3")] = 0
    pd.DataFrame(signal.T, columns=TWELVE).to_csv(file := tmp_path / "ecg.csv", index=False)
    model, page = haarbeat.load_model(), tmp_path / "page.html"
    found = haarbeat.predict(file, model=model, fs=250)
    found = replace(found, notes=(*found.notes, SEEN_NOTES["training"]))
    write_report(page, model, [("ecg.csv", found)])
    text = visible(page)
    assert f"probability of heart failure {found.probability:.3f}" in text
    assert f"Leads scored: {', '.join(lead for lead in TWELVE if lead != 'V3')}." in text
    assert f"trained on {model.recipe.trained_on['training_patients']} patients" in text
    assert '<p class="warning">This recording trained the model' in page.read_text()
    first = base64.b64decode(re.findall('base64,(.*?)"', page.read_text())[0]).decode()
    assert all(f">{lead}" in first for lead in TWELVE) and "V3 (not scored)" in first


def test_a_list_of_intervals_gets_the_rhythm_models_title_and_limits(tmp_path, visible):
    intervals = 850 + np.random.default_rng(0).normal(0, 8, 900).cumsum() % 90
    pd.DataFrame({"RR (ms)": intervals.round()}).to_csv(file := tmp_path / "rr.csv", index=False)
    model = haarbeat.load_model()
    write_report(tmp_path / "page.html", model, [("rr.csv", haarbeat.predict(file, model=model))])
    text = visible(tmp_path / "page.html")
    assert text.startswith("Beat intervals") and "needs sinus rhythm" in text
    assert "The ECG model" not in text and "other leads" not in text


def test_the_explanations_have_a_scale_and_mark_the_waves():
    times = np.arange(-300, 500, 10)
    waves = pd.cut(
        times, [-250, -100, -50, 50, 150, 400], labels=["P", "", "QRS", "", "T"], ordered=False
    )
    beats = pd.DataFrame({"lead": "II", "time_ms": times, "wave": waves.astype(object), "beats": 9})
    picture = beat_saliency(beats.assign(ecg=np.exp(-(times**2) / 400), saliency=times + 300.0), "")
    assert {text.get_text() for text in picture.axes[0].texts} == {"P", "QRS", "T"}
    assert "log odds" in picture.svg.decode()
    bands = pd.DataFrame({"band": ["CA1", "CD1"], "low_hz": [0, 25], "high_hz": [25, 50]})
    cells = pd.DataFrame({"band": ["CA1", "CD1"], "start_s": 0, "end_s": 3, "importance": [1, 2]})
    drawn = importance(bands.assign(importance=[1, 2]), cells, "").svg.decode()
    assert "CD1 (25 to 50 Hz)" in drawn and drawn.count("log odds") == 2
