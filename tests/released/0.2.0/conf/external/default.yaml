# People from other recorders. They are scored, and never train or choose anything.
people:
  kind: PhysioNet
  name: external
  classes: [normal, infarction, arrhythmia, chf, cardiomyopathy]
  start_s: 0
  minutes: 5
  databases: # a model takes its leads from each as `haarbeat predict` does
    fantasia: {version: 1.0.0, leads: [ECG]}
    ptbdb: {version: 1.0.0, minutes: 0.25, patients_per_class: 30, skip: [.xyz]} # no Frank leads
    ptb-xl: {version: 1.0.3, patients_per_class: 150}
    mitdb: {version: 1.0.0}

noise: # baseline wander, electrode motion and muscle
  kind: PhysioNet
  name: noise
  classes: [noise]
  start_s: 0
  minutes: 10
  databases:
    nstdb: {version: 1.0.0}
snr_db: [24, 18, 12, 6, 0, -6]
noisy_minutes: 1 # of each test record
