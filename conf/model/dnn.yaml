# Nigam's dense network, which is the default model of a run.
name: dnn
kind: network
_target_: haarbeat.models.dnn.dnn
hidden: [64, 32]
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0003, 0.02))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
  train.batch_size: choice(64, 128, 256)
