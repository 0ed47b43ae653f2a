# Logistic regression, on standardised features.
name: logistic
kind: estimator
_target_: haarbeat.models.classical.logistic
C: 1.0
class_weight: balanced
max_iter: 1000
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.C: tag(log, interval(0.001, 100))
