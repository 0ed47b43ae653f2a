# Your own copy of MIMIC-III's waveforms against Fantasia; see docs/cad.md.
defaults:
  - manifest
  - _self_

name: mimic
path: data/cohort/mimic.csv
classes: [normal, cad]
leads: [II]
minutes: 1
add: # null, if the manifest has its own controls
  kind: PhysioNet
  name: fantasia
  classes: [normal]
  start_s: 0
  minutes: ${cohort.minutes}
  databases:
    fantasia: {version: 1.0.0, leads: [ECG]}
