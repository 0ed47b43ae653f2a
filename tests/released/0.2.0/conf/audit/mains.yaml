defaults:
  - default
  - _self_

probes:
  mains:
    _target_: own_probe.Mains
    hertz: [50, 60]
