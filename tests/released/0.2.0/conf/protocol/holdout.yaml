# The catalogue's split, which for chf is Nigam's. Without one, patients are drawn by share.
name: holdout
folds: null
test: 0.2 # of each class
validation: 0.15 # of the rest; 0 trains on them too
seed: 0
