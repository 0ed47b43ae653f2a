# Nigam's batch size and epochs, at Adam's usual rate.
defaults:
  - fast
  - _self_

name: thesis
batch_size: 32
epoch_windows: null
max_epochs: 10
learning_rate: 0.001
