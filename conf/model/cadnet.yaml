# CADNet, Phoemsuk's compact CNN (2026, chapter 5).
name: cadnet
kind: network
_target_: haarbeat.models.cadnet.cadnet
filters: 16
dropout: 0.2
pooling: true # false leaves the encoding block alone
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  model.dropout: interval(0, 0.5)
  model.filters: choice(8, 16, 32)
