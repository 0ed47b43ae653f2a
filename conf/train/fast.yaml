# How networks train. Estimators such as the tree read none of this.
name: fast
batch_size: 256
# The windows of an epoch, drawn anew each time. null takes all. auto takes 10,000, or 20 per
# recording if that is more, so that an epoch covers a large cohort of short ECGs.
epoch_windows: auto
max_epochs: 15
patience: 4 # epochs without a better validation loss; the best is kept. null keeps the last
learning_rate: 0.003
schedule: constant # or one_cycle
weight_decay: 0.0
class_weights: true
standardise: true # each channel, by the training windows
augment: null
accelerator: cpu # or gpu
threads: 1 # predictions repeat exactly at the same number of threads
# `++train.trainer.NAME=VALUE` gives Lightning's Trainer any argument. docs/extend.md shows how to
# add train.callbacks, train.loss, train.optimiser and train.scheduler.
