# k nearest neighbours, on standardised features.
name: knn
kind: estimator
_target_: haarbeat.models.classical.knn
n_neighbors: 5
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.n_neighbors: range(1, 32, 2)
