# A decision tree.
name: tree
kind: estimator
_target_: sklearn.tree.DecisionTreeClassifier
max_depth: null
min_samples_leaf: 1
class_weight: balanced
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  model.max_depth: range(2, 21)
  model.min_samples_leaf: tag(log, int(interval(1, 100)))
