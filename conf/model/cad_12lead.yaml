# Phoemsuk's twelve-lead network, with depthwise blocks (2026, chapter 6).
name: cad_12lead
kind: network
_target_: haarbeat.models.cad_12lead.cad_12lead
stem: 16
widths: [16, 32, 64]
dense: 64
dropout: 0.266
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(0.0001, 0.01))
  train.batch_size: choice(16, 32, 64)
  model.dropout: interval(0.2, 0.5)
