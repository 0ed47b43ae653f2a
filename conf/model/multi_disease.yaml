# Phoemsuk's network of convolution, residual blocks and attention (2026, chapter 7).
name: multi_disease
kind: network
_target_: haarbeat.models.multi_disease.MultiDisease
blocks: 2 # residual
width: 128
heads: 8 # 0 leaves attention out; Phoemsuk prints 256 of size 512, or 67 million parameters
head_size: 16
dropout: 0.1
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(3e-05, 0.003))
  model.dropout: interval(0, 0.4)
