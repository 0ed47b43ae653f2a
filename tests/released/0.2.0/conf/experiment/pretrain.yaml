# @package _global_
# The encoder that experiment=transfer adapts, trained on PTB-XL's folds 1 to 8.
defaults:
  - override /cohort: ptbxl_statements
  - override /preprocess: encoder
  - override /features: haar2
  - override /model: encoder
  - override /train: pretrain
  - override /protocol: official_folds

cohort:
  task: pretraining
  noise: # only its first five minutes, so that the rest can test
    kind: PhysioNet
    name: noise
    classes: [noise]
    start_s: 0
    minutes: 5
    databases:
      nstdb: {version: 1.0.0}
preprocess:
  window: 1000 # the encoder takes its 3 s from anywhere in it
  quality:
    enabled: false
