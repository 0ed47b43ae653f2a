name: dnn
kind: network
_target_: haarbeat.models.dnn.dnn
hidden: [64, 32]
top_k: null # keep this many features, ranked by t-test on the training windows
