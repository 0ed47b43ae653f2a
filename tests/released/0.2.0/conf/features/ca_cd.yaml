# The last level's approximation and detail coefficients.
kind: Coefficients
name: ca_cd
wavelet: integer_haar # or any discrete PyWavelets wavelet
level: 6
bands: [ca, cd]
