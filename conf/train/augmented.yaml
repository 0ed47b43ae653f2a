# A fixed schedule on randomly altered windows, for features that run in time.
defaults:
  - fast
  - _self_

name: augmented
batch_size: 64
max_epochs: 6
patience: null
learning_rate: 0.01
schedule: one_cycle
weight_decay: 0.01
standardise: false
augment:
  polarity: 0.5 # chance that a lead is inverted
  lead_mix: 0.5 # SD of the other leads' share in a lead: electrodes placed elsewhere
  stretch: 0.1 # largest change of pace
  tilt: 0.7 # largest log gain at the top of the spectrum: another recorder's response
  noise: 0.2 # largest white noise, as a share of the lead's SD
