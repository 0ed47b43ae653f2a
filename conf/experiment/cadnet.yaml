# @package _global_
# CADNet on 200 gated windows.
defaults:
  - override /cohort: cad
  - override /preprocess: gated
  - override /features: raw
  - override /model: cadnet
  - override /train: cad
  - override /protocol: holdout

protocol:
  test: 0.3
  windows: {train: 70, validation: 15, test: 100}
tsne: true
