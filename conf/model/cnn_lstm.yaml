# Two convolutions followed by an LSTM.
name: cnn_lstm
kind: network
_target_: haarbeat.models.sequence_lstm.sequence_lstm
widths: [16, 32] # each convolution halves the length
hidden: 100
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  model.hidden: choice(32, 64, 100)
