# @package _global_
# The rhythm model, trained on chfdb and nsrdb and tested on the other two.
defaults:
  - override /cohort: rhythm
  - override /preprocess: intervals
  - override /features: hrv
  - override /model: logistic
  - override /protocol: by_source

protocol:
  sources: [chf2db, nsr2db]
  validation: 0 # nothing is left to choose, so every training patient trains
