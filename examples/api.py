"""Audit a cohort, and score a scikit-learn pipeline on patients whom it never saw.

Any arguments are settings, such as cohort=simulated.
"""

import sys

from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

import haarbeat

settings = ["cohort.minutes=2", *sys.argv[1:]]
X, y, groups = haarbeat.load_windows(*settings)
print(haarbeat.audit(X, y, groups, fs=250, permutations=99), end="\n\n")

features = haarbeat.IntegerHaar(level=6, bands="ca_cd")
result = haarbeat.evaluate(make_pipeline(features, RandomForestClassifier(30)), X, y, groups)
print(result, end="\n\n")

run = haarbeat.run("model=tree", "protocol=group_kfold", *settings)
print(f"A tree scores {run.metrics['accuracy']:.3f}, and is saved in {run.folder}")
