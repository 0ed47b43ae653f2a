# Cross-validation by patient, with the classes spread evenly.
name: group_kfold
folds: 5
test: null
validation: 0.15 # of the training patients
seed: 0
