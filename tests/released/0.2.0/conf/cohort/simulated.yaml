# Generated ECG. It exercises the pipeline and says nothing about hearts.
kind: Simulated
name: simulated
classes: [normal, chf]
patients_per_class: 8
minutes: 5
leads: 2
rates_hz: [128, 250] # alternate within each class
effect: 1.0 # how far the classes differ; 0 makes them alike
shortcut: null # offset, amplitude or rate ties that to the class
seed: 0
