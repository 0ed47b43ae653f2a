# Darmawahyuni et al. 2020. The paper gives the wavelet alone.
defaults:
  - unprocessed
  - _self_

name: denoised
denoise:
  wavelet: sym5
  level: 4
  rule: bayes # or universal
  shrinkage: soft # or hard
scale: range
