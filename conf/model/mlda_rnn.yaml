# Nigam's multi-lead diagnostic attention RNN.
name: mlda_rnn
kind: network
_target_: haarbeat.models.mlda_rnn.MldaRnn
hidden: 32
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0003, 0.02))
  model.hidden: choice(16, 32, 64)
