# Millivolts as recorded, with no window rejected.
defaults:
  - native
  - _self_

name: unprocessed
quantise: null
quality:
  enabled: false
