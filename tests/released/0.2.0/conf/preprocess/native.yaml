# The recorder's own signal, as Nigam's window counts imply: first lead, own rate, offset kept.
defaults:
  - harmonised
  - _self_

name: native
leads: [0]
rate_hz: null
highpass_hz: null
lowpass_hz: null
centre: false
scale: null
dither: null
quantise: 200 # steps to a millivolt: the units of chfdb and nsrdb
