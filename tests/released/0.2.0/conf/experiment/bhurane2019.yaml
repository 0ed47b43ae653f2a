# @package _global_
# A frequency-localised filter bank and a quadratic SVM. cohort=bhurane_b, _c or _d for other sets.
defaults:
  - override /cohort: bhurane_a
  - override /preprocess: unprocessed
  - override /features: subbands
  - override /model: svm
  - override /protocol: random_windows

preprocess:
  leads: [0]
  window_s: 2
protocol:
  folds: 10
  validation: 0
