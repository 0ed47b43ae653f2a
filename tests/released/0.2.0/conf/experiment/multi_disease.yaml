# @package _global_
# The convolutional, residual and attention network on four classes.
defaults:
  - override /cohort: multi_disease
  - override /preprocess: zscored
  - override /features: raw
  - override /model: multi_disease
  - override /train: multi_disease
  - override /protocol: holdout

preprocess:
  window: 250
protocol:
  test: 0.3
  windows: {train: 120, validation: 30, test: 60}
tsne: true
