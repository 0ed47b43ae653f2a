name: pooled
kind: network
_target_: own_model.Pooled
width: 16
