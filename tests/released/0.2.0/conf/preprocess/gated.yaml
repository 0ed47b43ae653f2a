# The same, with Phoemsuk's gate. It judges millivolts, before scaling.
defaults:
  - zscored
  - _self_

name: gated
gate:
  min_sd: 0.1 # mV
  max_entropy: 0.1 # sample entropy
  tolerance: 0.1 # mV between two samples that match
  m: 2 # samples in a template
  at_test: true # false gates only the windows that train and validate
