# @package _global_
# CADNet behind the entropy gate, in five folds by patient. preprocess=zscored leaves the gate out.
defaults:
  - override /cohort: cad
  - override /preprocess: gated
  - override /features: raw
  - override /model: cadnet
  - override /train: cadnet
  - override /protocol: group_kfold

preprocess:
  window: 250
protocol:
  validation: 0 # the epochs are fixed
  windows: {train: 500, test: 200}
tsne: true
