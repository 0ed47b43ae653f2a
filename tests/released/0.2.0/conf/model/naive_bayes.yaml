name: naive_bayes
kind: estimator
_target_: sklearn.naive_bayes.GaussianNB
top_k: null # keep this many features, ranked by t-test on the training windows
