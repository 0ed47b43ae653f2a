# @package _global_
# CADNet on 200 gated windows.
defaults:
  - override /cohort: cad
  - override /preprocess: gated
  - override /features: raw
  - override /model: cadnet
  - override /train: cad
  - override /protocol: group_kfold

preprocess:
  window: 250
train:
  patience: 8
protocol:
  folds: 3
  windows: {train: 70, validation: 15, test: 33}
tsne: true
