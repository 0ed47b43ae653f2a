# @package _global_
# The rhythm model on chf2db against nsr2db, in the segments of Wang et al. 2019.
defaults:
  - override /cohort: rhythm2
  - override /preprocess: beats
  - override /features: hrv
  - override /model: logistic
  - override /protocol: group_kfold

protocol:
  validation: 0 # nothing is left to choose, so every training patient trains
