# Self-attention over short stretches of the features of all leads together.
name: transformer
kind: network
_target_: haarbeat.models.transformer.Transformer
width: 80
layers: 3
heads: 4
tokens: 32 # to a crop
crop: 0.384 # as in haarnet.yaml
dropout: 0.2
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.001, 0.02))
  train.weight_decay: tag(log, interval(0.01, 0.5))
  model.dropout: interval(0, 0.4)
