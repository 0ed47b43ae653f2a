# 24 hours of beat times from each of 44 people with heart failure and 72 healthy ones: 27 MB.
defaults:
  - override /preprocess@_global_.preprocess: intervals

kind: Annotations
name: rhythm
classes: [normal, chf]
hours: null # use only this many from the start of each record
databases:
  chfdb: {version: 1.0.0, annotator: ecg}
  nsrdb: {version: 1.0.0, annotator: atr}
  chf2db: {version: 1.0.0, annotator: ecg}
  nsr2db: {version: 1.0.0, annotator: ecg}
