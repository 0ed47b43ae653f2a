name: oldest
_target_: own_protocol.Oldest
patients: 2
validation: 0.15
