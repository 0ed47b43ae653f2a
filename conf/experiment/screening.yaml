# @package _global_
# haarbeat's own model: 3 s harmonised windows, any number of leads, any polarity.
defaults:
  - override /features: ca
  - override /model: cnn
  - override /train: augmented
  - override /protocol: group_kfold

features:
  level: 2 # 62.5 Hz holds the whole pass band
protocol:
  validation: 0 # the schedule is fixed, so every training patient trains
