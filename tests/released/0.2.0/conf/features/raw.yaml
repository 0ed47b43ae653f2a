# The window's samples.
kind: Samples
name: raw
