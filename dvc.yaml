# A stage depends on the code that it runs, and on each folder of presets that it might draw from.
# Within a stage that reruns, the cache redoes only the work that changed.
# A stage adds to its own deps the user's code and weights that it turns out to read.
stages:
  fetch:
    cmd: haarbeat stage fetch --out results
    deps:
      - data/catalog
      - data/cohort
      - conf/cohort
      - conf/experiment
      - requirements.lock
      - src/haarbeat/core
      - src/haarbeat/readers
      - src/haarbeat/cohorts
      - src/haarbeat/preprocess
      - src/haarbeat/pipeline/config
      - src/haarbeat/pipeline/store
      - src/haarbeat/pipeline/study
      - src/haarbeat/pipeline/commands/stages.py
      - src/haarbeat/pipeline/run/fetching.py
      - src/haarbeat/pipeline/run/setup.py
    params:
      - conf/config.yaml: [defaults, cohort]
      - conf/cohort/chf.yaml:
    outs:
      - results/fetch

  prepare:
    cmd: haarbeat stage prepare --out results
    deps:
      - results/fetch
      - conf/cohort
      - conf/preprocess
      - conf/experiment
      - requirements.lock
      - src/haarbeat/core
      - src/haarbeat/readers
      - src/haarbeat/cohorts
      - src/haarbeat/preprocess
      - src/haarbeat/pipeline/config
      - src/haarbeat/pipeline/store
      - src/haarbeat/pipeline/study
      - src/haarbeat/pipeline/commands/stages.py
      - src/haarbeat/pipeline/run
      - src/haarbeat/models/spec.py
    params:
      - conf/config.yaml: [defaults]
      - conf/study/full.yaml: [train.preprocess]
      - conf/preprocess/harmonised.yaml:
      - conf/preprocess/native.yaml:
    outs:
      - results/prepare

  features:
    cmd: haarbeat stage features --out results
    deps:
      - results/prepare
      - conf/cohort
      - conf/features
      - conf/experiment
      - requirements.lock
      - src/haarbeat/core
      - src/haarbeat/readers
      - src/haarbeat/cohorts
      - src/haarbeat/preprocess
      - src/haarbeat/pipeline/config
      - src/haarbeat/pipeline/store
      - src/haarbeat/pipeline/study
      - src/haarbeat/pipeline/commands/stages.py
      - src/haarbeat/pipeline/run
      - src/haarbeat/models/spec.py
      - src/haarbeat/features
      - src/haarbeat/models/encoder_numpy.py
    params:
      - conf/config.yaml: [defaults]
      - conf/study/full.yaml: [train.features]
      - conf/features/ca.yaml:
      - conf/features/cd.yaml:
      - conf/features/ca_cd.yaml:
    outs:
      - results/features

  train:
    cmd: haarbeat stage train --out results
    deps: &training
      - results/fetch
      - results/features
      - data/catalog
      - conf/cohort
      - conf/preprocess
      - conf/features
      - conf/model
      - conf/train
      - conf/protocol
      - conf/experiment
      - requirements.lock
      - src/haarbeat
      - src/hydra_plugins
    params:
      - conf/config.yaml: &shared [defaults, cohort, seed, decision, protocol, leads, tsne, tracking]
      - conf/study/full.yaml: [train]
      - conf/model/tree.yaml:
      - conf/model/dnn.yaml:
      - conf/model/mlda_rnn.yaml:
      - conf/train/fast.yaml:
      - conf/protocol/holdout.yaml:
    outs:
      - results/train

  evaluate:
    cmd: haarbeat stage evaluate --out results
    deps:
      - results/train
      - requirements.lock
      - src/haarbeat
    params:
      - conf/config.yaml: [defaults]
    outs:
      - results/evaluate

  crossvalidate:
    cmd: haarbeat stage crossvalidate --out results
    deps: *training
    params:
      - conf/config.yaml: *shared
      - conf/study/full.yaml: [crossvalidate]
      - conf/protocol/group_kfold.yaml:
    outs:
      - results/crossvalidate

  screen:
    cmd: haarbeat stage screen --out results
    deps: &experiment
      - results/fetch
      - results/prepare
      - data/catalog
      - conf/cohort
      - conf/preprocess
      - conf/features
      - conf/model
      - conf/train
      - conf/protocol
      - conf/experiment
      - requirements.lock
      - src/haarbeat
      - src/hydra_plugins
    params:
      - conf/config.yaml: *shared
      - conf/study/full.yaml: [screen]
      - conf/experiment/screening.yaml:
      - conf/features/multiscale.yaml:
      - conf/train/augmented.yaml:
    outs:
      - results/screen

  transfer:
    cmd: haarbeat stage transfer --out results
    deps: *experiment
    params:
      - conf/config.yaml: *shared
      - conf/study/full.yaml: [transfer]
      - conf/train/adapt.yaml:
    outs:
      - results/transfer

  rhythm:
    cmd: haarbeat stage rhythm --out results
    deps:
      - data/catalog
      - conf/cohort
      - conf/preprocess
      - conf/features
      - conf/model
      - conf/train
      - conf/protocol
      - conf/experiment
      - requirements.lock
      - src/haarbeat
      - src/hydra_plugins
    params:
      - conf/config.yaml: *shared
      - conf/study/full.yaml: [rhythm]
      - conf/preprocess/intervals.yaml:
      - conf/features/hrv.yaml:
      - conf/model/logistic.yaml:
    outs:
      - results/rhythm

  audit:
    cmd: haarbeat stage audit --out results
    deps: *experiment
    params:
      - conf/config.yaml: *shared
      - conf/study/full.yaml: [audit]
      - conf/audit/default.yaml:
    outs:
      - results/audit

  external:
    cmd: haarbeat stage external --out results
    deps:
      - results/screen
      - results/transfer
      - data/catalog
      - conf/external
      - conf/experiment
      - requirements.lock
      - src/haarbeat
    params:
      - conf/config.yaml: [defaults, tracking]
      - conf/external/default.yaml:
    outs:
      - results/external

  validate:
    cmd: haarbeat stage validate --out results
    deps:
      - results/train
      - data/catalog
      - conf/cohort
      - requirements.lock
      - src/haarbeat
    params:
      - conf/config.yaml: [defaults, cohort, tracking]
      - conf/study/full.yaml: [validation]
    outs:
      - results/validate

  report:
    cmd: haarbeat stage report --out results
    deps:
      - results/train
      - results/crossvalidate
      - results/screen
      - results/transfer
      - results/rhythm
      - results/audit
      - results/external
      - results/validate
      - requirements.lock
      - src/haarbeat
    params:
      - conf/config.yaml: [defaults]
    outs:
      - results/report

metrics:
  - results/evaluate/metrics
  - results/crossvalidate/metrics
  - results/screen/metrics
  - results/transfer/metrics
  - results/rhythm/metrics
  - results/validate/metrics

plots:
  - results/evaluate/plots/comparison.csv: &comparison
      template: scores
      x: auc
      y: run
      x_label: AUC
  - results/evaluate/plots/roc.csv: &roc
      template: curves
      x: false_positive_rate
      y: sensitivity
      x_label: 1 - specificity
      y_label: sensitivity, by recording
  - results/evaluate/plots/calibration.csv: &calibration
      template: curves
      x: predicted
      y: observed
      y_label: observed share of recordings
  - results/crossvalidate/plots/comparison.csv: *comparison
  - results/crossvalidate/plots/roc.csv: *roc
  - results/crossvalidate/plots/calibration.csv: *calibration
  - results/screen/plots/comparison.csv: *comparison
  - results/screen/plots/roc.csv: *roc
  - results/screen/plots/calibration.csv: *calibration
  - results/transfer/plots/comparison.csv: *comparison
  - results/transfer/plots/roc.csv: *roc
  - results/transfer/plots/calibration.csv: *calibration
  - results/rhythm/plots/comparison.csv: *comparison
  - results/rhythm/plots/roc.csv: *roc
  - results/rhythm/plots/calibration.csv: *calibration
  - results/validate/plots/comparison.csv: *comparison
  - results/validate/plots/roc.csv: *roc
  - results/validate/plots/calibration.csv: *calibration
