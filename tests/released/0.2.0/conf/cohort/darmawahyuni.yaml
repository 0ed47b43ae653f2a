# Darmawahyuni et al. 2020, who count minutes at 250 Hz in both databases.
defaults:
  - chf
  - _self_

name: darmawahyuni
start_s: 0
samples: 225000 # their 15 minutes; 75000 are their 5
databases:
  nsrdb: {patients_per_class: 10}
