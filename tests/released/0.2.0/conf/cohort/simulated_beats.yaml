# Generated beat times. They exercise the pipeline and say nothing about hearts.
defaults:
  - override /preprocess@_global_.preprocess: intervals

kind: SimulatedBeats
name: simulated_beats
classes: [normal, chf]
patients_per_class: 8
minutes: 60
rates_hz: [128, 250] # the time grids, which alternate within each class
effect: 1.0 # how far the classes differ; 0 makes them alike
shortcut: null # rate ties the grid to the class
seed: 0
