name: band_power
_target_: own_features.BandPower
edges_hz: [1, 4, 8, 16, 30]
