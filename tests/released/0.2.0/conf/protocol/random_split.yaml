# LEAKS: random_windows with one split in place of folds.
defaults:
  - random_windows
  - _self_

folds: null
test: 0.2
