# A small CNN that takes any leads, in any order and of either polarity.
name: cnn
kind: network
_target_: haarbeat.models.cnn.Cnn
widths: [16, 24, 32, 32] # each layer halves the length
kernel: 7
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0003, 0.02))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
  model.kernel: choice(5, 7, 9)
