# @package _global_
# The depthwise network on twelve leads. cohort=ptbxl_subtypes gives four classes.
defaults:
  - override /cohort: ptbxl
  - override /preprocess: zscored
  - override /features: raw
  - override /model: cad_12lead
  - override /train: cad_12lead
  - override /protocol: holdout

preprocess:
  rate_hz: 100
  window: 1000
protocol:
  test: 0.3
tsne: true
