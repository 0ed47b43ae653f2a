# k-means, in which a cluster takes the classes of its training windows.
name: kmeans
kind: estimator
_target_: haarbeat.models.classical.kmeans
clusters: null # null is one per class
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.clusters: range(2, 33)
