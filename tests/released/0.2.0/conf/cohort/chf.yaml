# Congestive heart failure against normal sinus rhythm. data/catalog lists the patients.
kind: PhysioNet
name: chf
classes: [normal, chf] # the last is the positive class
start_s: 60 # some records open with calibration pulses
minutes: 60 # `all` takes whole records, from their first sample
samples: null # a count of samples, in place of minutes
partial: false # true takes what a source has of a record, instead of failing
databases:
  chfdb: {version: 1.0.0}
  nsrdb: {version: 1.0.0}
