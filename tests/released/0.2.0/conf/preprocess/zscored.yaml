# Phoemsuk 2026: one rate, each lead of each window z-scored, and no window rejected.
defaults:
  - unprocessed
  - _self_

name: zscored
leads: null
rate_hz: 250
window: 250
centre: true
scale: sd
