# Trains CADNet to convergence in few epochs. Phoemsuk's own settings are train=cad.
defaults:
  - cad
  - _self_

name: cadnet
max_epochs: 15
learning_rate: 0.01
schedule: one_cycle
augment: # the databases use different leads, so a lead's polarity must not decide
  polarity: 0.5
  lead_mix: 0
  noise: 0
