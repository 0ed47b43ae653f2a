# Phoemsuk's sample: 300 normal patients, against 100 of each of three sites of infarction.
defaults:
  - ptbxl
  - _self_

name: ptbxl_pooled
databases:
  ptb-xl:
    patients_per_class: null
    patients_per_label: {normal: 300, AMI: 100, IMI: 100, LMI: 100}
    labels: {normal: normal, AMI: infarction, IMI: infarction, LMI: infarction}
