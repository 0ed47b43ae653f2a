# The last level's approximation and detail coefficients of the sym5 wavelet.
defaults:
  - ca_cd
  - _self_

name: sym5
wavelet: sym5
