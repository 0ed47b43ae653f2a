# @package _global_
# The shipped twelve-lead model, trained on PTB-XL's folds 1 to 8.
defaults:
  - override /cohort: ptbxl_statements
  - override /preprocess: twelve_lead
  - override /features: haar2
  - override /model: twelve_lead
  - override /train: ptbxl
  - override /protocol: official_folds

cohort:
  task: findings
preprocess:
  window: 1000 # the network takes its 2.5 s from anywhere in it
  quality:
    enabled: false
train:
  max_epochs: 50
  weight_decay: 0.2
  standardise: false # the network needs the true voltage
  augment:
    gain: 0.05
    lead_dropout: 0.02
