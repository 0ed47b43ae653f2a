# Set B of Bhurane et al. 2019: 80,000 normal and 30,000 CHF windows of 2 s, from a full source.
kind: PhysioNet
name: bhurane_b
classes: [normal, chf]
start_s: 0
minutes: all
samples: 1000000
partial: true
databases:
  chfdb: {version: 1.0.0}
  fantasia: {version: 1.0.0, leads: [ECG]}
