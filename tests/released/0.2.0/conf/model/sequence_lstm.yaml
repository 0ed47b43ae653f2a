# One time step a sample; `lstm` takes the whole window as one step.
name: sequence_lstm
kind: network
_target_: haarbeat.models.sequence_lstm.sequence_lstm
widths: []
hidden: 100
top_k: null # keep this many features, ranked by t-test on the training windows
