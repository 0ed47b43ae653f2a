# @package _global_
# The default model of `haarbeat predict`: the PTB-XL encoder, adapted to a cohort.
defaults:
  - override /preprocess: encoder
  - override /features: haar2
  - override /model: transfer
  - override /train: adapt
  - override /protocol: group_kfold

protocol:
  validation: 0 # nothing is left to choose, so every training patient trains
decision:
  calibrate: auto # to the cohort's prevalence, if it has validation patients, as protocol=given has
