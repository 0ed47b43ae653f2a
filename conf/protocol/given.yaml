# @package _global_
# The manifest's `split` column says which recordings are train, val and test.
protocol:
  name: given
  folds: null
  test: null
  validation: 0.15 # of the training patients; used only if no recording is `val`
  seed: 0

decision:
  calibrate: auto # on the validation patients, and so at the cohort's own prevalence
