# @package _global_
# Integer Haar features and MLDA-RNN, on whole records and Nigam's patient split.
defaults:
  - override /cohort: chf_whole
  - override /preprocess: native
  - override /features: ca_cd
  - override /model: mlda_rnn
  - override /train: thesis
  - override /protocol: holdout

preprocess:
  leads: [0]
