# A state-space network (S4D) on the features of all leads together.
name: state_space
kind: network
_target_: haarbeat.models.state_space.StateSpaceNet
width: 128
layers: 4
states: 8 # damped oscillations in each channel's filter
crop: 0.256 # as in haarnet.yaml
dropout: 0.1
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.002, 0.02))
  train.weight_decay: tag(log, interval(0.01, 0.5))
  model.dropout: interval(0, 0.3)
