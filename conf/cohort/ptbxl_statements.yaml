# Every PTB-XL record, 10 s at 100 Hz, as a multi-label cohort.
kind: Statements
name: ptbxl_statements
version: 1.0.3
# superdiagnostic, subdiagnostic, diagnostic, form, rhythm or all, as in Strodthoff et al. 2021.
# A record with no label in the task is left out. `pretraining` gives the encoder's labels.
task: superdiagnostic
least_likelihood: 0 # of a diagnosis, from 0 to 100
noise: null # recordings of noise, which train.one_lead mixes in
