# A residual network on the twelve standard leads. experiment=twelve_lead trains it.
name: twelve_lead
kind: network
_target_: haarbeat.models.twelve_lead.TwelveLead
widths: [64, 80, 112, 144]
kernel: 5
crop: 0.25 # the network reads this share of a window at a time
dropout: 0.2
fewer_leads: 0.25 # share of training windows that keep only some of their leads
unknown_scale: 0.2 # share of training windows in which every lead is scaled to the same SD
weights: null # where training starts: shipped, a run of this model, or null for random weights
learns: whole_network # or last_layer, which leaves the rest as it starts
ranges: # for search=optuna
  train.learning_rate: tag(log, interval(0.0003, 0.02))
  model.dropout: interval(0, 0.4)
