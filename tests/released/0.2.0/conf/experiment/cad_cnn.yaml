# @package _global_
# The large 1D-CNN, on as few windows as Phoemsuk trains it on.
defaults:
  - override /cohort: cad
  - override /preprocess: zscored
  - override /features: raw
  - override /model: cad_cnn
  - override /train: cad
  - override /protocol: holdout

preprocess:
  window: 250
protocol:
  test: 0.4
  validation: 0 # the epochs are fixed
  windows: {train: 20, test: 80}
tsne: true
