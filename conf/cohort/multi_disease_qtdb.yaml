# Four classes, each from its own database, with the QT database in MIMIC-III's place.
kind: PhysioNet
name: multi_disease_qtdb
note: each class is a different database, so a model may learn the recorder
classes: [normal, cad, arrhythmia, af]
start_s: 0
minutes: 1
databases:
  fantasia: {version: 1.0.0, leads: [ECG], patients_per_class: 20}
  qtdb: {version: 1.0.0, leads: [0], patients_per_class: 20}
  ecg-arrhythmia:
    version: 1.0.0
    leads: [II]
    labels: {arrhythmia: arrhythmia} # not fibrillation, flutter or sinus rhythm
    patients_per_class: 20
  cpsc2021: {version: 1.0.0, leads: [II], patients_per_class: 20, records_per_patient: 1}
