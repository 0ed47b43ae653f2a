# Heart-rate variability of each segment, for preprocess=intervals.
kind: Hrv
name: hrv
# Those that span orders of magnitude reach the model as logarithms. The share of dropped beats is
# left out, because it differs between databases.
measures: [
  # The usual time-domain measures, without the dropped intervals. pnn20 and pnn50 are shares.
  mean_nn, sdnn, rmssd, pnn20, pnn50,
  # Power at 0.0033-0.04, 0.04-0.15 and 0.15-0.4 Hz, by Welch's method on pieces of 256 beats,
  # with the mean interval as the time step. A centre is a band's mean frequency, weighted by
  # squared power; hf_centre reaches 0.5 Hz.
  vlf, lf, hf, lf_hf, vlf_centre, lf_centre, hf_centre,
  # The axes of the Poincare plot; detrended fluctuation over 4-16 and 16-64 beats; sample entropy
  # with templates of 2 and a tolerance of 0.2 SD.
  sd1, sd2, dfa_alpha1, dfa_alpha2, sample_entropy,
  # The size of the phase-rectified mean around changes of up to 5 %; the share of beats at which
  # the series turns or stands still.
  deceleration, acceleration, inflections,
  # The inverse hyperbolic sine of the skewness of the intervals, and of their differences; RMSSD
  # over the mean absolute difference.
  skewness, asymmetry, spikiness,
  # The size of the Haar details of each level, at every shift.
  haar_sd1, haar_sd2, haar_sd3, haar_sd4, haar_sd5, haar_sd6,
]
