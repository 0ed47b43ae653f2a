# model=transfer as the encoder alone: its score for a weak ventricle, cut where 3 % of PTB-XL's
# normal ECGs lie above.
defaults:
  - adapt
  - _self_

name: unadapted
adaptation:
  enabled: false
