# For experiment=olanrewaju2021.
defaults:
  - fast
  - _self_

name: olanrewaju
batch_size: 20
epoch_windows: null
max_epochs: 8
learning_rate: 0.001
schedule: one_cycle
standardise: false
