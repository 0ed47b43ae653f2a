# How networks train. Estimators such as the tree read none of this.
name: fast
batch_size: 256
epoch_windows: 10000 # drawn anew for each epoch; null takes all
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
