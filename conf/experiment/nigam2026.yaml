# @package _global_
# Integer Haar features and MLDA-RNN, on whole records and the thesis's patient split.
defaults:
  - override /preprocess: native
  - override /features: ca_cd
  - override /model: mlda_rnn
  - override /train: thesis
  - override /protocol: holdout

cohort:
  minutes: all
  partial: true
preprocess:
  leads: [0]
