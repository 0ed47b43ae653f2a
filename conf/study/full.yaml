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
rhythm: # a simulated study runs experiment=rhythm on cohort=simulated_beats instead
  experiment: [rhythm, rhythm2, rhythm_across, nyha]
audit:
  preprocess: [native, harmonised]
validation: # of the stage validate; null leaves it out
  cohort: mimic_demo
  models: # a model as `haarbeat validate` takes it, or a pattern for one run under results/
    transfer: transfer
    screening: screening
    mlda_rnn-harmonised: train/*-mlda_rnn-ca_cd-harmonised-*
    mlda_rnn-as-published: train/*-mlda_rnn-ca_cd-native-*
