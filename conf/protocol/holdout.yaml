# One split by patient: the cohort's own, which for chf is Nigam's, or else a random one.
name: holdout
folds: null
test: 0.2 # of each class
validation: 0.15 # of the rest; 0 trains on them too
seed: 0
