# ResNet-18 on scalogram images, starting from ImageNet.
name: resnet18
kind: network
_target_: haarbeat.models.resnet18.ResNet18
size: 64 # pixels per side; 224 takes twelve times the arithmetic
weights: imagenet # or imagenet_or_random, random, or a file; the run's name says which it was
imagenet: timm/resnet18.a1_in1k # on Hugging Face
top_k: null # keep this many features, ranked by t-test on the training windows
ranges: # that search=optuna tries
  train.learning_rate: tag(log, interval(1e-05, 0.003))
  train.weight_decay: tag(log, interval(0.00001, 0.1))
