# @package _global_
# The PTB-XL benchmark of Strodthoff et al. 2021. cohort.task chooses the labels.
defaults:
  - override /cohort: ptbxl_statements
  - override /preprocess: microvolts
  - override /features: haar2
  - override /model: haarnet
  - override /train: ptbxl
  - override /protocol: official_folds
