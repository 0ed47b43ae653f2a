# The last level's detail coefficients.
kind: Coefficients
name: cd
wavelet: integer_haar # or any discrete PyWavelets wavelet
level: 6
bands: [cd]
