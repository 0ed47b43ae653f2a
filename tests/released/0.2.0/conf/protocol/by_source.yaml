# Whole databases test, and the cohort's others train.
name: by_source
sources: [fantasia, ptbdb, incartdb]
folds: null
test: null
validation: 0.15 # of the training patients
seed: 0
