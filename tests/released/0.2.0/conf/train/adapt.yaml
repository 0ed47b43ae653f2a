# How model=transfer fits its last layer. The encoder stays as it is.
defaults:
  - fast
  - _self_

name: adapt
adaptation:
  enabled: true # false learns nothing from the cohort, and scores by the encoder alone
  # PTB-XL's normal ECGs join a class with one of these names, in any case.
  normal_classes: [normal, control, controls, healthy, nsr]
  # Its ECGs that suggest a weak ventricle join one of these, so that a class is no one recorder.
  weak_classes: [chf, hf, heart failure, cardiomyopathy]
  normal_weight: 6 # beside each of the cohort's classes, which weighs 1
  weak_weight: 0.3
  penalty: 0.01 # on how far the score departs from the encoder's own
