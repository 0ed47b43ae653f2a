name: mobilenet
kind: network
_target_: haarbeat.models.mobilenet.mobilenet
top_k: null # keep this many features, ranked by t-test on the training windows
