# The twelve standard leads at 100 Hz, in whole microvolts, as the twelve-lead model takes them.
defaults:
  - harmonised
  - _self_

name: twelve_lead
leads: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
rate_hz: 100
highpass_hz: 0.5
lowpass_hz: 40
window: 250
scale: null
dither: null
quantise: 1000
allow_missing_leads: true # limb leads are derived where possible; the model skips the others
unknown_unit_sd: 0.2 # in mV: each lead of a signal that has no unit is scaled to this SD
