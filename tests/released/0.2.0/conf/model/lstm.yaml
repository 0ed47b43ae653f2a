# Darmawahyuni et al. 2020.
name: lstm
kind: network
_target_: haarbeat.models.lstm.Lstm
hidden: [100]
top_k: null # keep this many features, ranked by t-test on the training windows
