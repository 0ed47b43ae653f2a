# The last level's approximation coefficients.
kind: Coefficients
name: ca
wavelet: integer_haar # or any discrete PyWavelets wavelet
level: 6
bands: [ca]
