# Ten seconds of every lead at 100 Hz, in whole microvolts, with no window rejected.
defaults:
  - unprocessed
  - _self_

name: microvolts
leads: null
rate_hz: 100
window: 1000
quantise: 1000
