# Harmonised at PTB-XL's rate, as the encoder takes it.
defaults:
  - harmonised
  - _self_

name: encoder
rate_hz: 100
window: 300
dither: null # a lead's samples must not depend on which lead comes first
