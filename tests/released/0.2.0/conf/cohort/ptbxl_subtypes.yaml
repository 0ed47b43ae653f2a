# Normal, and anterior, inferior and lateral infarction.
defaults:
  - ptbxl
  - _self_

name: ptbxl_subtypes
classes: [normal, AMI, IMI, LMI]
databases:
  ptb-xl: {patients_per_class: 100}
