# Heart-rate variability, for preprocess=intervals. docs/rhythm.md defines each measure.
kind: Hrv
name: hrv
measures: [
  mean_nn, sdnn, rmssd, pnn20, pnn50,
  vlf, lf, hf, lf_hf, vlf_centre, lf_centre, hf_centre,
  sd1, sd2, dfa_alpha1, dfa_alpha2, sample_entropy, deceleration, acceleration, inflections,
  skewness, asymmetry, spikiness,
  haar_sd1, haar_sd2, haar_sd3, haar_sd4, haar_sd5, haar_sd6,
]
