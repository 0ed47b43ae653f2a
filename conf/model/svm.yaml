# The SVM with a quadratic kernel of Bhurane et al. 2019.
name: svm
kind: estimator
_target_: haarbeat.models.svm.QuadraticSvm
C: 1.0
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.C: tag(log, interval(0.001, 100))
