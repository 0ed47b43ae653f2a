cohort:
  kind: Statements
  name: ptbxl_statements
  version: 1.0.3
  task: superdiagnostic
  least_likelihood: 0.0
  noise: null
preprocess:
  name: microvolts
  leads: null
  rate_hz: 100.0
  highpass_hz: null
  lowpass_hz: null
  lowpass_order: 8
  denoise: null
  window: 1000
  window_s: null
  centre: false
  scale: null
  dither: null
  quantise: 1000.0
  quality:
    enabled: false
    max_flat_s: 1.0
    max_clipped: 0.05
    min_levels: 1.7
    min_qrs_power: 0.01
    min_kurtosis: 4.5
  gate: null
features:
  name: haar2
  kind: Coefficients
  wavelet: integer_haar
  level: 2
  bands:
  - ca
  - cd
  - finer
model:
  name: haarnet
  kind: network
  _target_: haarbeat.models.haarnet.HaarNet
  top_k: null
  weights: null
  imagenet: null
  widths:
  - 8
  - 8
  kernel: 5
  crop: 0.384
  dropout: 0.2
train:
  name: ptbxl
  batch_size: 8
  epoch_windows: null
  max_epochs: 4
  patience: null
  learning_rate: 0.01
  schedule: one_cycle
  weight_decay: 0.3
  class_weights: false
  standardise: true
  augment:
    polarity: 0.0
    lead_mix: 0.0
    noise: 0.0
    jitter: 0.0
    jitter_share: 1.0
    gain: 0.1
    lead_dropout: 0.1
  accelerator: cpu
  threads: 1
  optimiser: muon
  validation_windows: 128
  auxiliary: 0.5
  haar_shift: true
  one_lead: null
  adaptation: null
protocol:
  name: official_folds
  folds: null
  test: null
  validation: 0.1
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
run_dir: made/multilabel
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
