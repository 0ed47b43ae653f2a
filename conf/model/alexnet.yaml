# AlexNet on scalogram images, as in Olanrewaju et al. 2021.
name: alexnet
kind: network
_target_: haarbeat.models.alexnet.AlexNet
size: 227 # pixels per side
weights: imagenet_or_random # or imagenet, random, or a file; the run's name says which it was
imagenet: https://download.pytorch.org/models/alexnet-owt-7be5be79.pth
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(1e-05, 0.003))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
