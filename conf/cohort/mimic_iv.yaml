# Your own copy of all of MIMIC-IV-ECG. Tested on simulated files in its layout; see docs/cohort.md.
defaults:
  - manifest
  - _self_

kind: MimicIV
name: mimic_iv
note: the labels are billing codes, not echocardiograms
path: data/cohort/mimic-iv-ecg # the folder with record_list.csv
hosp: null # MIMIC-IV's hosp folder; null looks for it beside the ECGs
skip_bad_rows: true
