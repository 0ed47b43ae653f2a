# Set C of Bhurane et al. 2019: 30,000 normal and 30,000 CHF windows of 2 s, from a full source.
defaults:
  - chf
  - _self_

name: bhurane_c
start_s: 0
samples: 1000000
partial: true
databases:
  nsrdb: {samples: 426752}
