# Bhurane et al. 2019: five measures of each of seven sub-bands.
kind: Subbands
name: subbands
wavelet: bhurane14 # or any discrete PyWavelets wavelet
level: 6
families: [fuzzy, renyi, higuchi, kraskov, energy]
fuzzy_m: 3
# The paper gives none of the following. They are the customary values.
mode: symmetric
fuzzy_tolerance: 0.2 # of the band's SD
fuzzy_centre: false # the paper's equation 8; true is Chen's usual form
renyi_order: 2
higuchi_k_max: 8
kraskov_k: 3
