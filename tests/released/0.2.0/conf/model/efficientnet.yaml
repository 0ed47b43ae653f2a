name: efficientnet
kind: network
_target_: haarbeat.models.efficientnet.efficientnet
top_k: null # keep this many features, ranked by t-test on the training windows
