# @package _global_
# Fine-tune the shipped twelve-lead model on your cohort; model.learns=last_layer trains less.
defaults:
  - override /cohort: manifest
  - override /preprocess: twelve_lead
  - override /features: haar2
  - override /model: twelve_lead
  - override /train: fine_tune
  - override /protocol: given

model:
  weights: shipped
  crop: 1
  fewer_leads: 0.1
  unknown_scale: 0.1
