# The pretrained encoder, with one linear layer that is fitted to the cohort.
name: transfer
kind: transfer
_target_: haarbeat.models.encoder.Transfer
weights: shipped # or the folder of a run of experiment=pretrain
ranges: # that search=optuna tries
  train.adaptation.penalty: tag(log, interval(0.0001, 1))
  train.adaptation.normal_weight: interval(0, 10)
