# Set A of Bhurane et al. 2019: 70,308 normal and 30,000 CHF windows of 2 s, from a full source.
defaults:
  - chf
  - _self_

name: bhurane_a
start_s: 0
samples: 1000000
partial: true
