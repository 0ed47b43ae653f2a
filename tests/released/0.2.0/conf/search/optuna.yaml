# @package _global_
# A Bayesian search, over Phoemsuk's ranges for experiment=cad_12lead.
# Trials are scored on validation patients. Only the best is tested.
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
    params:
      train.learning_rate: tag(log, interval(0.0001, 0.01))
      train.batch_size: choice(16, 32, 64)
      model.dropout: interval(0.2, 0.5)
