# Phoemsuk 2026, chapter 5.
name: cadnet
kind: network
_target_: haarbeat.models.cadnet.cadnet
filters: 16
dropout: 0.2
pooling: true # false leaves the encoding block alone
top_k: null # keep this many features, ranked by t-test on the training windows
