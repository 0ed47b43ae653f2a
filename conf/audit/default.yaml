# The settings of `haarbeat audit`, which checks a cohort for shortcuts; see docs/audit.md.
defaults:
  - /preprocess@ladder: harmonised # supplies the preprocessing steps that `preprocess` leaves out
  - _self_

windows_per_patient: 200 # at most, evenly spaced
max_recordings: 2000 # a larger cohort is sampled, evenly from the classes
folds: 8 # of the probes' cross-validation by patient
out_of_band_hz: [45, 70] # the share of power above each
permutations: 999 # of the labels, to test whether the features separate the classes
probes: {} # your own, by name and `_target_`; null drops one of the usual ones
