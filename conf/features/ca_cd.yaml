# The last level's approximation and detail coefficients.
kind: Coefficients
name: ca_cd
wavelet: integer_haar # any discrete PyWavelets wavelet, or raw for no transform
level: 6
bands: [ca, cd]
