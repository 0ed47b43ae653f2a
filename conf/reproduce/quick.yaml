# `haarbeat reproduce --quick`: the main table, on little data and few epochs.
defaults:
  - full
  - _self_

folder: reproduce-quick
note: "QUICK MODE: too little data and training to compare with the papers."
side_tables: false
papers:
  olanrewaju2021:
    overrides: [cohort.minutes=0.66, cohort.databases.mitdb.minutes=0.33, train.max_epochs=2, model.size=64]
  nigam2026:
    overrides: [cohort.minutes=5, train.max_epochs=3]
  darmawahyuni2020:
    overrides: [cohort.samples=25000, train.max_epochs=3]
  bhurane2019:
    overrides: [cohort.samples=50000, protocol.folds=3]
  cad_cnn:
    overrides: [tsne=false, train.max_epochs=2, protocol.windows.test=20]
  cadnet:
    overrides: [tsne=false, train.max_epochs=10, protocol.folds=3, protocol.windows.train=70, protocol.windows.test=33]
  cad_12lead:
    overrides: [tsne=false, train.max_epochs=3]
  multi_disease:
    overrides: [tsne=false, train.max_epochs=2]
