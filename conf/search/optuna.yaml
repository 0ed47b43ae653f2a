# @package _global_
# A Bayesian search over the model's `ranges`, scored on validation patients.
# Only the best trial is tested. With protocol=group_kfold, each fold has a search of its own.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 50
    n_jobs: 2 # trials proposed at a time
    sampler:
      seed: 0
      n_startup_trials: 6
    params: {} # if set, these ranges replace the model's own
