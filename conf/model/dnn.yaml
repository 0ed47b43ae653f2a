name: dnn
kind: network
_target_: haarbeat.models.dnn.dnn
hidden: [64, 32]
