# An SVM with an RBF kernel, on standardised features.
name: rbf_svm
kind: estimator
_target_: haarbeat.models.classical.rbf_svm
C: 1.0
class_weight: balanced
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.C: tag(log, interval(0.01, 100))
  ++model.gamma: tag(log, interval(0.0001, 1))
