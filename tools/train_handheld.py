"""Fit the test for noisy handheld recordings, on the folders A00 to A05 of challenge-2017.

python -m tools.train_handheld
"""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import haarbeat
from benchmarks.model_card import NOISY, handheld_recordings
from haarbeat.core.files import write_json
from haarbeat.core.progress import progress
from haarbeat.inference.handheld import MEASURES, noise_measures
from haarbeat.inference.scan import first_usable
from haarbeat.readers import read_recording
from haarbeat.shipped import HANDHELD

FOLDERS = [f"A0{number}" for number in range(6)]
REFUSED_SHARE = 0.024  # of the readable recordings, by this test and the others together


def main() -> None:
    model, rows, refused = haarbeat.load_model(), [], []
    labels = handheld_recordings(FOLDERS)
    for file in progress(labels, "measure", unit="record"):
        recording = read_recording(file).recording
        rows.append(noise_measures(recording))
        refused.append(bool(first_usable(model, recording, False, True).objection))
    measures, noisy = np.array(rows), np.array([label == NOISY for label in labels.values()])
    scaler, regression = make_pipeline(StandardScaler(), LogisticRegression(C=0.2)).fit(
        measures, noisy
    )
    weights = regression.coef_[0] / scaler.scale_
    scores = np.where(refused, np.finfo(float).max, measures @ weights)
    limit = float(np.quantile(scores[~noisy], 1 - REFUSED_SHARE))
    named = dict(zip(MEASURES, weights.tolist(), strict=True))
    write_json(HANDHELD, {"format_version": 1, "weights": named, "limit": limit})
    print(f"It refuses {(scores[noisy] > limit).mean():.1%} of {noisy.sum()} noisy recordings.")


if __name__ == "__main__":
    main()
