# A fixed schedule on randomly altered windows.
defaults:
  - fast
  - _self_

name: augmented
batch_size: 64
max_epochs: 4
patience: null
learning_rate: 0.01
schedule: one_cycle
weight_decay: 0.01
augment:
  polarity: 0.5 # chance that a lead is inverted
  lead_mix: 0.5 # SD of the other leads' share in a lead: electrodes placed elsewhere
  noise: 0.2 # largest white noise, as a share of the lead's SD
