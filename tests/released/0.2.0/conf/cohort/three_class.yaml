# Olanrewaju et al. 2021: 600 pieces of 500 samples at 128 Hz in each class.
kind: PhysioNet
name: three_class
classes: [normal, arrhythmia, chf]
start_s: 60
minutes: 2.61 # 40 pieces
databases:
  chfdb: {version: 1.0.0}
  nsrdb: {version: 1.0.0, patients_per_class: 15}
  mitdb: {version: 1.0.0, patients_per_class: 30, minutes: 1.31} # 20 pieces
