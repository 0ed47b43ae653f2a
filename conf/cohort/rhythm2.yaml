# Beat times of 29 people with milder heart failure, and of 54 healthy people of their age.
defaults:
  - override /preprocess@_global_.preprocess: intervals

kind: Annotations
name: rhythm2
classes: [normal, chf]
hours: null # use only this many from the start of each record
databases:
  chf2db: {version: 1.0.0, annotator: ecg}
  nsr2db: {version: 1.0.0, annotator: ecg}
