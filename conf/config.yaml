defaults:
  - _self_
  - preprocess: harmonised
  - cohort: chf # after preprocess, so that a cohort of beat times can choose its own
  - features: ca_cd
  - model: dnn
  - train: fast
  - protocol: holdout
  - audit: default
  - external: default
  - study: full
  - reproduce: null # `haarbeat reproduce` chooses; its long list would slow every command
  - experiment: null
  - search: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0 # of the model; the split has its own, protocol.seed

decision: # both are fitted on validation patients
  calibrate: false # Platt scaling
  sensitivity: null # take the highest threshold that reaches it, instead of 0.5

cohort:
  covariates: [] # clinical variables to compare the ECG with, such as [age,sex]
  subgroups: [] # further columns to report the scores by

protocol:
  windows: # at most this many of each class, drawn evenly from the patients; null takes all
    train: null
    validation: null
    test: null

leads: # ranked without the test patients
  by: null # shap or anova
  best: null # train again on this many

tsne: false # draw how a network's layers arrange the test windows

run_dir: null # null makes a new folder under runs/
workers: null # a sweep's runs, or a run's folds, at a time; null is one a core
launcher: joblib # of a stage's runs; submitit_slurm sends them to Slurm
fold: null # `-m 'fold=range(33)'` makes each fold a job of its own

tracking:
  uri: null # null is MLFLOW_TRACKING_URI if set, else mlruns/mlflow.db
  experiment: haarbeat # simulated cohorts go to <experiment>-simulated

download:
  timeout_s: 20
  retries: 4
  backoff_s: 1

hydra: # haarbeat makes its own folders, and only for runs that finish
  output_subdir: null
  run:
    dir: .
  sweep:
    subdir: .
  job:
    chdir: false
