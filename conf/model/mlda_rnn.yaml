name: mlda_rnn
kind: network
_target_: haarbeat.models.mlda_rnn.MldaRnn
hidden: 32
