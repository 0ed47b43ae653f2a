# The last level's approximation and detail coefficients of the db4 wavelet.
defaults:
  - ca_cd
  - _self_

name: db4
wavelet: db4
