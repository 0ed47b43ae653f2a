# One rate, pass band, offset, scale and quantisation for every source.
# The steps run in this order, and null leaves one out.
name: harmonised
leads: null # positions or names, such as [0] or [II, V5]; null takes all
rate_hz: 250
highpass_hz: 0.67
lowpass_hz: 30 # well inside what a 100 Hz recorder keeps
lowpass_order: 8
denoise: null # as in denoised.yaml
window: 750 # samples, without overlap
window_s: null # seconds, in place of `window`
gate: null # as in gated.yaml
centre: true # subtract each window's mean
scale: sd # divide each window by its SD; `range` maps it to [0, 1]
dither: 0.01 # white noise, as a share of the window's SD; buries what the filter leaves
quantise: 256 # integer steps to a unit (an SD here); null keeps floats
quality: # judged on the raw signal; a window with a gap is always rejected
  enabled: true
  max_flat_s: 1.0 # flat: one value for this long
  max_clipped: 0.05 # clipped: this share of samples at the extremes
  min_levels: 1.7 # calibration: kurtosis less squared skewness, which is 1 for a square wave
  min_qrs_power: 0.01 # noise: the share of power at 5-25 Hz
  min_kurtosis: 4.5 # noise: kurtosis of the slope at 5-25 Hz, which is 3 for white noise
