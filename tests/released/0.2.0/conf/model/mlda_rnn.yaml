name: mlda_rnn
kind: network
_target_: haarbeat.models.mlda_rnn.MldaRnn
hidden: 32
top_k: null # keep this many features, ranked by t-test on the training windows
