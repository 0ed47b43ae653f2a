# @package _global_
# With -m: how many Haar coefficients does a model need? The sweep draws feature_study.png.
# A typed key replaces its row, as in `features.level=3,4,5,6,7`.
defaults:
  - override /protocol: group_kfold

hydra:
  sweeper:
    params:
      model: dnn,mlda_rnn
      features: ca,ca_cd,multiscale
      features.level: 4,6
