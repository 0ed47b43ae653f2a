# Normal against infarction on twelve leads: each patient's first record, 10 s at 100 Hz.
kind: PhysioNet
name: ptbxl
note: PTB-XL's infarction stands in for CAD
classes: [normal, infarction]
start_s: 0
minutes: all
least_likelihood: 0 # from 0 to 100: a record whose diagnosis is less sure than this is left out
databases:
  ptb-xl: {version: 1.0.3, patients_per_class: 600} # null takes all
