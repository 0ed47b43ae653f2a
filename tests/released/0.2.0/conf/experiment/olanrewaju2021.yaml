# @package _global_
# Scalograms of three classes, and a network from ImageNet. model=resnet18 is the lighter one.
defaults:
  - override /cohort: three_class
  - override /preprocess: unprocessed
  - override /features: scalogram
  - override /model: alexnet
  - override /train: olanrewaju
  - override /protocol: random_split

preprocess:
  leads: [0]
  rate_hz: 128
  window: 500
protocol:
  test: 0.1667 # 300 of 1,800
  validation: 0
