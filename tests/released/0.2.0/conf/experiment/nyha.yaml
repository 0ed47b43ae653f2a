# @package _global_
# The rhythm model on three classes of severity.
defaults:
  - override /cohort: nyha
  - override /preprocess: intervals
  - override /features: hrv
  - override /model: logistic
  - override /protocol: group_kfold

protocol:
  validation: 0 # nothing is left to choose, so every training patient trains
