# Segments of so many intervals, as in Wang et al. 2019.
defaults:
  - intervals
  - _self_

name: beats
beats: 1000
