# The last level's approximation coefficients.
kind: Coefficients
name: ca
wavelet: integer_haar # any discrete PyWavelets wavelet, or raw for no transform
level: 6
bands: [ca]
