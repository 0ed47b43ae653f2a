# Every band of two levels: at 100 Hz, four channels of 25 steps per second.
defaults:
  - multiscale
  - _self_

name: haar2
level: 2
