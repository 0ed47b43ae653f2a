# @package _global_
# The large 1D-CNN, on as few windows as the thesis trains it on.
defaults:
  - override /cohort: cad
  - override /preprocess: zscored
  - override /features: raw
  - override /model: cad_cnn
  - override /train: cad
  - override /protocol: holdout

protocol:
  test: 0.4
  windows: {train: 20, validation: 10, test: 80}
tsne: true
