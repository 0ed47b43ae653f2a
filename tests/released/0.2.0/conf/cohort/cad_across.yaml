# PTB-XL, and three other databases for protocol=by_source to test.
kind: PhysioNet
name: cad_across
note: infarction stands in for CAD in PTB-XL and PTB
classes: [normal, cad]
start_s: 0
minutes: 0.25
databases:
  ptb-xl:
    version: 1.0.3
    leads: [II]
    labels: &stand_in {normal: normal, infarction: cad}
    patients_per_class: 200
  ptbdb: {version: 1.0.0, leads: [II], labels: *stand_in, patients_per_class: 30}
  fantasia: {version: 1.0.0, leads: [ECG]}
  incartdb: {version: 1.0.0, leads: [II], records_per_patient: 1, optional: true}
