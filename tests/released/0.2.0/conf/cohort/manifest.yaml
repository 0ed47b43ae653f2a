# Your own recordings; see docs/own-cohort.md.
kind: Manifest
name: manifest
path: data/cohort/patients.csv # CSV or xlsx: file, patient, label; optional rate, source, device, site, age, sex
classes: null # such as [control, chf]; the last is the positive class
leads: null # the channels to read, by name or position; null finds the ECG
minutes: all # or so many of each file, from where its leads begin
