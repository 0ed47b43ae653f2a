# For experiment=darmawahyuni2020.
defaults:
  - fast
  - _self_

name: darmawahyuni
batch_size: 8
epoch_windows: null
max_epochs: 30
patience: 5
learning_rate: 0.001
