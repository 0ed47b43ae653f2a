name: shufflenet
kind: network
_target_: haarbeat.models.shufflenet.shufflenet
top_k: null # keep this many features, ranked by t-test on the training windows
