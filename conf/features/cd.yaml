# The last level's detail coefficients.
kind: Coefficients
name: cd
wavelet: integer_haar # any discrete PyWavelets wavelet, or raw for no transform
level: 6
bands: [cd]
