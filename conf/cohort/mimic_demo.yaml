# The open demo of MIMIC-IV: one twelve-lead ECG per person, 23 with heart failure and 68 without.
# It only tests: use `haarbeat validate MODEL cohort=mimic_demo`.
kind: MimicDemo
name: mimic_demo
note: the labels are billing codes, not echocardiograms
ecg_version: "0.1"
hospital_version: "2.2"
