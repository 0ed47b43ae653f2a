# A fixed schedule for PTB-XL's labels. It was chosen on fold 9.
defaults:
  - fast
  - _self_

name: ptbxl
batch_size: 128
epoch_windows: null
max_epochs: 20
patience: null
optimiser: muon # null is AdamW
learning_rate: 0.01
schedule: one_cycle
weight_decay: 0.3
class_weights: false
validation_windows: 128 # that the learning curve is drawn from; null takes all
auxiliary: 0.5 # weight of the statements and diagnostic classes outside the task; 0 for none
haar_shift: true # crops start at any sample; the features must be raw, or every Haar band
augment:
  polarity: 0
  lead_mix: 0
  noise: 0
  gain: 0.1 # SD of a lead's random gain
  lead_dropout: 0.1 # chance that a lead is set to zero
