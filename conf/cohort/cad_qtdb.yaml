# Fantasia's healthy people against the QT database's 27 people with coronary artery disease.
kind: PhysioNet
name: cad_qtdb
note: each class is a different database, so a model may learn the recorder
classes: [normal, cad]
start_s: 0
minutes: 15
databases:
  fantasia: {version: 1.0.0, leads: [ECG]}
  qtdb: {version: 1.0.0, leads: [0]}
