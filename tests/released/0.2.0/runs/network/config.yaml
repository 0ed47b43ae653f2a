cohort:
  kind: Simulated
  name: simulated
  classes:
  - normal
  - chf
  patients_per_class: 4
  minutes: 0.5
  leads: 2
  rates_hz:
  - 128.0
  - 250.0
  effect: 1.0
  shortcut: null
  seed: 0
preprocess:
  name: harmonised
  leads: null
  rate_hz: 250.0
  highpass_hz: 0.67
  lowpass_hz: 30.0
  lowpass_order: 8
  denoise: null
  window: 750
  window_s: null
  centre: true
  scale: sd
  dither: 0.01
  quantise: 256.0
  quality:
    enabled: true
    max_flat_s: 1.0
    max_clipped: 0.05
    min_levels: 1.7
    min_qrs_power: 0.01
    min_kurtosis: 4.5
  gate: null
features:
  name: ca
  kind: Coefficients
  wavelet: integer_haar
  level: 6
  bands:
  - ca
model:
  name: dnn
  kind: network
  _target_: haarbeat.models.dnn.dnn
  top_k: null
  weights: null
  imagenet: null
  hidden:
  - 64
  - 32
train:
  name: fast
  batch_size: 256
  epoch_windows: 10000
  max_epochs: 3
  patience: 4
  learning_rate: 0.003
  schedule: constant
  weight_decay: 0.0
  class_weights: true
  standardise: true
  augment: null
  accelerator: cpu
  threads: 1
  optimiser: null
  validation_windows: null
  auxiliary: null
  haar_shift: null
  one_lead: null
  adaptation: null
protocol:
  name: group_kfold
  folds: 2
  test: null
  validation: 0.15
  seed: 0
  sources: []
  windows:
    train: null
    validation: null
    test: null
decision:
  calibrate: false
  sensitivity: null
seed: 0
leads:
  by: null
  best: null
tsne: false
run_dir: runs/network
workers: 1
fold: null
launcher: joblib
tracking:
  uri: null
  experiment: haarbeat
download:
  timeout_s: 20.0
  retries: 4
  backoff_s: 1.0
