# A residual network on the features of all leads together.
name: haarnet
kind: network
_target_: haarbeat.models.haarnet.HaarNet
widths: [48, 64, 96, 128] # each block after the first halves the steps
kernel: 5
crop: 0.384 # trains on random crops of this share of a window, and averages them at the test
dropout: 0.2
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.002, 0.02))
  train.weight_decay: tag(log, interval(0.01, 0.5))
  model.dropout: interval(0, 0.4)
