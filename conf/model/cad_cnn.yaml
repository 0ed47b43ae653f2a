# Phoemsuk's large 1D-CNN (2026, chapters 3 and 4).
name: cad_cnn
kind: network
_target_: haarbeat.models.cad_cnn.cad_cnn
widths: [512, 256, 256, 256]
kernel: 32
pool: 128
dense: 128
dropouts: [0.2, 0.2, 0.2] # after the first convolutions
dense_dropout: 0.5
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(1e-05, 0.001))
  model.dense_dropout: interval(0.2, 0.6)
