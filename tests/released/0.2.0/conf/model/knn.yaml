name: knn
kind: estimator
_target_: haarbeat.models.classical.knn
n_neighbors: 5
top_k: null # keep this many features, ranked by t-test on the training windows
