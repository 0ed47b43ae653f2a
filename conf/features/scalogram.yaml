# Olanrewaju et al. 2021: the analytic Morlet transform's magnitude, in 128 levels per window.
kind: Scalogram
name: scalogram
voices: 12
columns: 227 # time is averaged down to at most this many
