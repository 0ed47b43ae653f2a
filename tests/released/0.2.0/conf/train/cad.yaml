# Phoemsuk 2026, for the single-lead networks.
defaults:
  - fast
  - _self_

name: cad
batch_size: 32
epoch_windows: null
max_epochs: 50
patience: null
learning_rate: 0.0001
