# @package _global_
# Heart failure from beat intervals, and the second opinion of `haarbeat predict`.
defaults:
  - override /cohort: rhythm
  - override /preprocess: intervals
  - override /features: hrv
  - override /model: logistic
  - override /protocol: group_kfold

protocol:
  validation: 0 # nothing is left to choose, so every training patient trains
