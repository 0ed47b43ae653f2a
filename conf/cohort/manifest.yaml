# Your own recordings; see docs/cohort.md.
kind: Manifest
name: manifest
path: data/cohort/patients.csv # CSV or xlsx with file, patient and label
columns: null # your names for our columns, such as {patient: subject_id}
sex_codes: null # what other values than F and M mean, such as {0: M, 1: F}
split: null # use only the rows of this split, such as test
skip_bad_rows: false # true leaves out unreadable and repeated recordings, and counts them

target: label # the column that holds the label
at_most: null # a number at or below this is the positive class
at_least: null # or a number at or above this
classes: null # such as [control, chf]; the last is the positive class
positive: null # or name only the positive class

leads: null # the channels to read, by name or position; null finds the ECG
minutes: all # or this many from each file, from where its leads begin

# For files that do not state these themselves, such as arrays:
rate: null # in Hz
unit: null # mV, uV, V, a multiple such as 4.88uV, or z for z-scored signals
lead_names: null # in the order of the array, such as [I, II, III]
axes: null # such as [rows, samples, leads]; needed only if the shape is ambiguous
dataset: null # in an HDF5 file that has several
