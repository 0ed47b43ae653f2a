defaults:
  - /preprocess@ladder: harmonised # the ladder takes from here the steps that `preprocess` lacks
  - _self_

windows_per_patient: 200
folds: 8
out_of_band_hz: [45, 70] # the share of power above each
permutations: 999
probes: {} # your own, by name and `_target_`; null drops one of the usual ones
