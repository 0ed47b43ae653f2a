# @package _global_
# haarbeat's own model: MLDA-RNN on every Haar level of 3 s harmonised windows.
defaults:
  - override /features: multiscale
  - override /model: mlda_rnn
  - override /train: augmented
  - override /protocol: group_kfold

protocol:
  validation: 0 # the schedule is fixed, so every training patient trains
