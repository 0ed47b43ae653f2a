# PTB-XL's own folds, which are by patient: 1 to 8 train, 9 validates and 10 tests.
name: official_folds
folds: null # 10 tests each fold in turn
test: null
validation: 0.1 # one fold; 0 trains on it too
seed: 0
