# A short, fixed schedule for a pretrained network. With under 1,000 ECGs, raise max_epochs.
defaults:
  - fast
  - _self_

name: fine_tune
batch_size: 64
max_epochs: 10
patience: null
learning_rate: 0.003
schedule: one_cycle
weight_decay: 0.05
standardise: false # the network needs the true voltage
validation_windows: 2000 # that the learning curve is drawn from
