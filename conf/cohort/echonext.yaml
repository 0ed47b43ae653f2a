# Your own copy of EchoNext. Tested on simulated files in its layout; see docs/cohort.md.
defaults:
  - manifest
  - _self_

kind: EchoNext
name: echonext
path: data/cohort/echonext # the folder with the table and the waveforms
target: lvef_value # at most 45, unless you give a threshold; or shd_moderate_or_greater_flag
skip_bad_rows: true
rate: 250
unit: z
lead_names: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
