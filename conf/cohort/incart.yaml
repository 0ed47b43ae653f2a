# Fantasia against the INCART patients with coronary artery disease. Each class is one database.
kind: PhysioNet
name: incart
classes: [normal, cad]
start_s: 0
minutes: 1
databases:
  fantasia: {version: 1.0.0, leads: [ECG]}
  incartdb: {version: 1.0.0, leads: [II]}
