# Leave one subject out.
name: loso
folds: null
test: null
validation: 0.15 # of the training patients
seed: 0
