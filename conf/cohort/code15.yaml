# Your own copy of CODE-15%. Tested on simulated files in its layout; see docs/cohort.md.
defaults:
  - manifest
  - _self_

kind: CODE15
name: code15
path: data/cohort/code15 # the folder with exams.csv and any of the exams_part files
target: AF # it has no label for heart failure; any column of exams.csv will do
skip_bad_rows: true
rate: 400
unit: mV
lead_names: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
dataset: tracings
