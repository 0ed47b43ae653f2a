# Segments of the intervals between beats. In a cohort of ECG, the beats are detected first.
kind: Intervals
name: intervals
grid_hz: 128 # one time grid for every source; null keeps each one's own
ectopic: 0.2 # drop an interval this far from the median of 11, and the one after an early beat
max_dropped: 0.2 # reject a segment that loses this share of its time
minutes: 5 # without overlap
beats: null # a number of intervals, in place of `minutes`
rate_hz: 4 # at which feature sets other than hrv sample a segment of minutes
