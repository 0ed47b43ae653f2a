# The pretrained encoder, with one linear layer that is fitted to the cohort.
name: transfer
kind: transfer
_target_: haarbeat.models.encoder.Transfer
weights: shipped # or the folder of a run of experiment=pretrain
