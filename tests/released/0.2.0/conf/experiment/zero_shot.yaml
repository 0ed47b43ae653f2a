# @package _global_
# The encoder's own score on a cohort, with no training on it.
defaults:
  - override /preprocess: encoder
  - override /features: haar2
  - override /model: transfer
  - override /train: unadapted
  - override /protocol: group_kfold

protocol:
  validation: 0
