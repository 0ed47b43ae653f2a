# Phoemsuk 2026, chapter 7.
defaults:
  - cad
  - _self_

name: multi_disease
augment: # two noisy copies to each window, drawn anew in each epoch
  polarity: 0
  lead_mix: 0
  noise: 0
  jitter: 0.06
  jitter_share: 0.667
