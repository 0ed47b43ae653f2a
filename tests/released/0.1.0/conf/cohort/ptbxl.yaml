# Normal against infarction on twelve leads: each patient's first record, 10 s at 100 Hz.
kind: PhysioNet
name: ptbxl
note: PTB-XL's infarction stands in for CAD
classes: [normal, infarction]
start_s: 0
minutes: all
databases:
  ptb-xl: {version: 1.0.3, patients_per_class: 600} # null takes all
