# Phoemsuk 2026: the best of its search for the twelve-lead network.
defaults:
  - cad
  - _self_

name: cad_12lead
batch_size: 64
patience: 8
learning_rate: 0.0047
weight_decay: 0.0001
augment:
  polarity: 0
  lead_mix: 0
  noise: 0
  jitter: 0.06 # white noise of this size, as a share of the lead's SD
  jitter_share: 1.0 # of the windows
