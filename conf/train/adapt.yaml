# How model=transfer fits its last layer. The encoder stays as it is.
defaults:
  - fast
  - _self_

name: adapt
adaptation:
  enabled: true # false learns nothing from the cohort, and scores by the encoder alone
  # The anchors are PTB-XL's normal ECGs, and those that suggest a weak ventricle. They join the
  # negative and the positive class, so that a class is not a single recorder. Set this to false
  # for a target that is no heart disease. auto uses them unless the training windows contradict
  # them, as when the positive class is the healthy one.
  anchors: auto
  # With three classes or more, each kind of anchor joins the class that has one of these names.
  normal_classes: [normal, control, controls, healthy, nsr]
  weak_classes: [chf, hf, heart failure, cardiomyopathy]
  # Each of the cohort's classes weighs 1 up to 50 patients, and in proportion beyond that.
  normal_weight: 6
  weak_weight: 0.3
  penalty: 0.01 # on how far the score departs from the encoder's own
