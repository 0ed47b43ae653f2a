name: cnn
kind: network
_target_: haarbeat.models.cnn.Cnn
widths: [16, 24, 32, 32] # each layer halves the length
kernel: 7
top_k: null # keep this many features, ranked by t-test on the training windows
