# LEAKS: one patient's windows train and test. It exists to reproduce papers.
name: random_windows
folds: 5 # or null, with a test share
test: null
validation: 0.15 # of the training windows
seed: 0
