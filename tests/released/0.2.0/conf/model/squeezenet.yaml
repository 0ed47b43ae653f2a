name: squeezenet
kind: network
_target_: haarbeat.models.squeezenet.squeezenet
top_k: null # keep this many features, ranked by t-test on the training windows
