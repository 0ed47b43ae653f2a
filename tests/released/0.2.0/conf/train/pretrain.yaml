# For the encoder, which sees one lead of a record at a time.
defaults:
  - ptbxl
  - _self_

name: pretrain
max_epochs: 70
weight_decay: 0.1
standardise: false # the encoder scales each lead itself
validation_windows: 32
haar_shift: false
augment: null
one_lead:
  mix: 0.25 # in half of the windows, the SD of each other lead's share
  noisy: 0.3 # share of windows with noise added
  snr_db: [0, 20] # its range
  pure_noise: 0.06 # share of windows that hold nothing else
