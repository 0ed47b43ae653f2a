# What `dvc repro` runs. Each grid is swept over every combination of its values.
train:
  preprocess: [harmonised, native]
  features: [ca, cd, ca_cd]
  model: [tree, dnn, mlda_rnn]
crossvalidate:
  protocol: [group_kfold]
  features: [ca, cd, ca_cd]
  model: [tree, dnn, mlda_rnn]
screen:
  experiment: [screening]
transfer:
  experiment: [transfer, zero_shot]
audit:
  preprocess: [native, harmonised]
