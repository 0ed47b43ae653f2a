name: tree
kind: estimator
_target_: sklearn.tree.DecisionTreeClassifier
max_depth: null
min_samples_leaf: 1
class_weight: balanced
top_k: null # keep this many features, ranked by t-test on the training windows
