# As much of each record as the source has: 1.2 GB from PhysioNet.
defaults:
  - chf
  - _self_

minutes: all
partial: true
