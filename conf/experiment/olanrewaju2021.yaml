# @package _global_
# Scalograms of three classes, and a network from ImageNet. model=resnet18 is the lighter one.
defaults:
  - override /cohort: three_class
  - override /preprocess: unprocessed
  - override /features: scalogram
  - override /model: alexnet
  - override /protocol: random_split

preprocess:
  leads: [0]
  rate_hz: 128
  window: 500
train:
  batch_size: 20
  epoch_windows: null
  max_epochs: 8
  learning_rate: 0.001
  schedule: one_cycle
  standardise: false
protocol:
  test: 0.1667 # 300 of 1,800
  validation: 0
