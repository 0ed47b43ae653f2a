# ShuffleNetV1, ported to one dimension.
name: shufflenet
kind: network
_target_: haarbeat.models.shufflenet.shufflenet
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
