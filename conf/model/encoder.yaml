# HaarNet's trunk on one lead at a time. experiment=pretrain trains it.
name: encoder
kind: network
_target_: haarbeat.models.encoder.Encoder
widths: [32, 64, 96, 96]
kernel: 5
embedding: 64 # the numbers that stand for a lead
crop: 0.3 # as in haarnet.yaml
dropout: 0.1
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.002, 0.02))
  model.dropout: interval(0, 0.3)
