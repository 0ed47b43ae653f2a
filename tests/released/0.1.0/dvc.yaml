# Settings live in conf/. A stage that sweeps a group depends on its whole folder, so a new preset
# counts too. The others list their presets, and warn if they read one that is not listed.
stages:
  fetch:
    cmd: haarbeat stage fetch --out results
    deps:
      - data/catalog
      - data/cohort
      - conf/cohort
    params:
      - conf/config.yaml: [defaults]
      - conf/cohort/chf.yaml:
    outs:
      - results/fetch

  prepare:
    cmd: haarbeat stage prepare --out results
    deps:
      - results/fetch
      - conf/preprocess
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
      - conf/features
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
      - conf/preprocess
      - conf/features
      - conf/model
      - conf/train
      - conf/protocol
    params:
      - conf/config.yaml: [defaults, seed, decision, protocol, leads, tsne, tracking]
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
    outs:
      - results/evaluate/comparison.csv
      - results/evaluate/comparison.txt
    metrics:
      - results/evaluate/metrics
    plots:
      - results/evaluate/plots

  crossvalidate:
    cmd: haarbeat stage crossvalidate --out results
    deps: *training
    params:
      - conf/config.yaml: [defaults, seed, decision, protocol, leads, tsne, tracking]
      - conf/study/full.yaml: [crossvalidate]
      - conf/protocol/group_kfold.yaml:
    outs:
      - results/crossvalidate

  screen:
    cmd: haarbeat stage screen --out results
    deps:
      - results/fetch
      - results/prepare
    params:
      - conf/config.yaml: [defaults, seed, decision, protocol, leads, tsne, tracking]
      - conf/study/full.yaml: [screen]
      - conf/experiment/screening.yaml:
      - conf/features/multiscale.yaml:
      - conf/model/mlda_rnn.yaml:
      - conf/train/fast.yaml:
      - conf/train/augmented.yaml:
      - conf/protocol/group_kfold.yaml:
    outs:
      - results/screen

  audit:
    cmd: haarbeat stage audit --out results
    deps:
      - results/fetch
      - results/prepare
    params:
      - conf/config.yaml: [defaults, seed, decision, protocol, leads, tsne, tracking]
      - conf/study/full.yaml: [audit]
      - conf/audit/default.yaml:
      - conf/features/ca_cd.yaml:
      - conf/model/dnn.yaml:
      - conf/train/fast.yaml:
      - conf/protocol/holdout.yaml:
    outs:
      - results/audit

  external:
    cmd: haarbeat stage external --out results
    deps:
      - results/screen
      - data/catalog
    params:
      - conf/study/full.yaml: [screen]
      - conf/external/default.yaml:
    outs:
      - results/external

  report:
    cmd: haarbeat stage report --out results
    deps:
      - results/train
      - results/crossvalidate
      - results/screen
      - results/audit
      - results/external
    outs:
      - results/report
