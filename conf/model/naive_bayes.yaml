# Gaussian naive Bayes.
name: naive_bayes
kind: estimator
_target_: sklearn.naive_bayes.GaussianNB
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  ++model.var_smoothing: tag(log, interval(0.000000001, 0.1))
