# Fantasia against PTB-XL's infarction, which stands in for Phoemsuk's MIMIC-III.
kind: PhysioNet
name: cad
note: PTB-XL's infarction stands in for CAD
classes: [normal, cad]
start_s: 0
minutes: 20 # the gate passes few Fantasia windows
databases:
  fantasia: {version: 1.0.0, leads: [ECG]}
  ptb-xl: {version: 1.0.3, leads: [II], labels: {infarction: cad}, patients_per_class: 40}
