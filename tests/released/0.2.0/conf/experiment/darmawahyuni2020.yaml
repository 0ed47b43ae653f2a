# @package _global_
# Wavelet denoising and an LSTM. With -m, all 24 configurations.
defaults:
  - override /cohort: darmawahyuni
  - override /preprocess: denoised
  - override /features: raw
  - override /model: lstm
  - override /train: darmawahyuni
  - override /protocol: random_split

preprocess:
  leads: [0]
  window: 250

hydra:
  sweeper:
    params:
      cohort.samples: 225000,75000
      preprocess.window: 250,500,750,1000
      model.hidden: "[100],[50,50],[25,25,25]"
