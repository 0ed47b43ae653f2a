# What `haarbeat reproduce` runs. A row is `experiment=<paper>` with the row's overrides.
folder: reproduce
note: ""
side_tables: true
papers:
  olanrewaju2021:
    patient_wise: [protocol=holdout, protocol.test=0.33]
    tables:
      main:
        from scratch: {published: 0.987, overrides: [model.weights=random]}
        pretrained: {published: 0.987, overrides: [model=resnet18], fair: true}
  nigam2026:
    patient_wise: [] # as its own protocol is
    tables:
      main:
        CA+CD: {published: 0.9607, fair: true}
  darmawahyuni2020:
    patient_wise: [protocol=group_kfold, protocol.folds=3, train.batch_size=64]
    tables:
      main:
        15 min, 1 s, 1 layer: {published: 0.9986, fair: true}
  bhurane2019:
    patient_wise: [protocol=group_kfold]
    tables:
      main:
        set A: {published: 0.9966, fair: true}
        set B: {published: 0.9977, overrides: [cohort=bhurane_b], fair: true}
        set C: {published: 0.9958, overrides: [cohort=bhurane_c]}
        set D: {published: 0.9972, overrides: [cohort=bhurane_d]}
      families: # its Table 8
        A, fuzzy: {published: 0.869, overrides: ["features.families=[fuzzy]"]}
        A, + renyi: {published: 0.995, overrides: ["features.families=[fuzzy,renyi]"]}
        A, + higuchi: {published: 0.996, overrides: ["features.families=[fuzzy,renyi,higuchi]"]}
        A, + kraskov: {published: 0.996, overrides: ["features.families=[fuzzy,renyi,higuchi,kraskov]"]}
        A, + energy: {published: 0.9966}
        B, fuzzy: {published: 0.935, overrides: [cohort=bhurane_b, "features.families=[fuzzy]"]}
        B, + renyi: {published: 0.997, overrides: [cohort=bhurane_b, "features.families=[fuzzy,renyi]"]}
        B, + higuchi: {published: 0.997, overrides: [cohort=bhurane_b, "features.families=[fuzzy,renyi,higuchi]"]}
        B, + kraskov: {published: 0.997, overrides: [cohort=bhurane_b, "features.families=[fuzzy,renyi,higuchi,kraskov]"]}
        B, + energy: {published: 0.9977, overrides: [cohort=bhurane_b]}
        C, fuzzy: {published: 0.867, overrides: [cohort=bhurane_c, "features.families=[fuzzy]"]}
        C, + renyi: {published: 0.993, overrides: [cohort=bhurane_c, "features.families=[fuzzy,renyi]"]}
        C, + higuchi: {published: 0.995, overrides: [cohort=bhurane_c, "features.families=[fuzzy,renyi,higuchi]"]}
        C, + kraskov: {published: 0.995, overrides: [cohort=bhurane_c, "features.families=[fuzzy,renyi,higuchi,kraskov]"]}
        C, + energy: {published: 0.9958, overrides: [cohort=bhurane_c]}
        D, fuzzy: {published: 0.929, overrides: [cohort=bhurane_d, "features.families=[fuzzy]"]}
        D, + renyi: {published: 0.996, overrides: [cohort=bhurane_d, "features.families=[fuzzy,renyi]"]}
        D, + higuchi: {published: 0.996, overrides: [cohort=bhurane_d, "features.families=[fuzzy,renyi,higuchi]"]}
        D, + kraskov: {published: 0.997, overrides: [cohort=bhurane_d, "features.families=[fuzzy,renyi,higuchi,kraskov]"]}
        D, + energy: {published: 0.9972, overrides: [cohort=bhurane_d]}
      feature_count: # set A
        "1": {published: null, overrides: [model.top_k=1]}
        "2": {published: null, overrides: [model.top_k=2]}
        "3": {published: null, overrides: [model.top_k=3]}
        "5": {published: null, overrides: [model.top_k=5]}
        "10": {published: null, overrides: [model.top_k=10]}
        "20": {published: null, overrides: [model.top_k=20]}
        "35": {published: 0.9966}
