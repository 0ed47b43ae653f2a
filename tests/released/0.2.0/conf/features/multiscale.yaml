# Every level's coefficients, so the QRS is kept.
kind: Coefficients
name: multiscale
wavelet: integer_haar
level: 4
bands: [ca, cd, finer]
