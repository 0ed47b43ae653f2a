# The LSTM of Darmawahyuni et al. 2020, which takes a whole window as one step.
name: lstm
kind: network
_target_: haarbeat.models.lstm.Lstm
hidden: [100]
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
