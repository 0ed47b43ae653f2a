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
  # Phoemsuk 2026. These presets are patient-wise already.
  cad_cnn:
    overrides: [tsne=false]
    patient_wise: []
    details: [auc, parameters, kept]
    tables:
      main:
        1 s, unseen patients: {published: 0.825, fair: true}
        within PTB-XL: {published: null, overrides: [cohort=ptbxl, "preprocess.leads=[II]"]}
      real_cad:
        1 s, unseen patients: {published: 0.825, overrides: [cohort=cad_qtdb]}
      window_length: # 5,000 samples of each class train
        150 samples: {published: 0.755, overrides: [train.max_epochs=20, preprocess.window=150, protocol.windows.train=33]}
        200 samples: {published: 0.738, overrides: [train.max_epochs=20, preprocess.window=200, protocol.windows.train=25]}
        250 samples: {published: 0.825, overrides: [train.max_epochs=20]}
        300 samples: {published: 0.719, overrides: [train.max_epochs=20, preprocess.window=300, protocol.windows.train=17]}
        500 samples: {published: 0.667, overrides: [train.max_epochs=20, preprocess.window=500, protocol.windows.train=10]}
        1000 samples: {published: 0.636, overrides: [train.max_epochs=20, preprocess.window=1000, protocol.windows.train=5]}
      dropout:
        none: {published: 0.62, overrides: [train.max_epochs=20, "model.dropouts=[]", model.dense_dropout=0]}
        one: {published: 0.68, overrides: [train.max_epochs=20, "model.dropouts=[0.2]", model.dense_dropout=0]}
        two: {published: 0.65, overrides: [train.max_epochs=20, "model.dropouts=[0.2,0.2]", model.dense_dropout=0]}
        three: {published: 0.65, overrides: [train.max_epochs=20, model.dense_dropout=0]}
        three, and 0.5: {published: 0.79, overrides: [train.max_epochs=20]}
      gate: # 70 windows of each class train
        ungated: {published: 0.87, overrides: [protocol.windows.train=70, train.max_epochs=10]}
        gated: {published: 0.99, published_auc: 0.99, overrides: [protocol.windows.train=70, train.max_epochs=10, preprocess=gated]}
        gated, tested ungated: {published: 0.69, overrides: [protocol.windows.train=70, train.max_epochs=10, preprocess=gated, preprocess.gate.at_test=false]}
  cadnet: # with Phoemsuk's training and sample size, in place of the preset's
    overrides: [tsne=false, train=cad, train.patience=8, protocol.folds=3, protocol.validation=0.15, protocol.windows.train=70, protocol.windows.validation=15, protocol.windows.test=33]
    patient_wise: []
    details: [auc, parameters, kept]
    tables:
      main:
        200 windows: {published: 0.993, published_auc: 0.99, fair: true}
        faster learning: {published: null, overrides: [train.learning_rate=0.003]}
        random windows: {published: 0.993, published_auc: 0.99, overrides: [protocol=random_windows]}
        within PTB-XL: {published: 0.9205, overrides: [cohort=ptbxl, "preprocess.leads=[II]", cohort.databases.ptb-xl.patients_per_class=200, protocol.windows=null]}
      real_cad:
        gated: {published: 0.993, overrides: [cohort=cad_qtdb]}
        ungated: {published: null, overrides: [cohort=cad_qtdb, preprocess=zscored]}
        gated, random windows: {published: 0.993, overrides: [cohort=cad_qtdb, protocol=random_windows]}
      ablation:
        encoding: {published: 0.978, overrides: [model.pooling=false, model.dropout=0]}
        + pooling: {published: 0.985, overrides: [model.dropout=0]}
        + dropout: {published: 0.993}
      databases: # trained on PTB-XL; Phoemsuk tests Fantasia together with MIMIC-III (0.87) or INCART (0.88)
        Fantasia, gated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null], subgroup: fantasia}
        Fantasia, ungated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null, preprocess=zscored], subgroup: fantasia}
        PTB, gated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null], subgroup: ptbdb}
        PTB, ungated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null, preprocess=zscored], subgroup: ptbdb}
        INCART, gated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null], subgroup: incartdb}
        INCART, ungated: {published: null, overrides: [cohort=cad_across, protocol=by_source, protocol.windows=null, preprocess=zscored], subgroup: incartdb}
      age:
        under 20: {published: 0.9787, overrides: [cohort=cad_across, protocol.windows=null], subgroup: under 20}
        20-29: {published: 0.9835, overrides: [cohort=cad_across, protocol.windows=null], subgroup: 20-29}
        30-39: {published: 0.9849, overrides: [cohort=cad_across, protocol.windows=null], subgroup: 30-39}
        40-49: {published: 0.9883, overrides: [cohort=cad_across, protocol.windows=null], subgroup: 40-49}
        50-59: {published: 0.9827, overrides: [cohort=cad_across, protocol.windows=null], subgroup: 50-59}
        60 and over: {published: 0.9754, overrides: [cohort=cad_across, protocol.windows=null], subgroup: 60 and over}
      gate: # its chapter 4, on unseen patients
        rbf_svm, ungated: {published: 0.63, overrides: [model=rbf_svm, preprocess=zscored]}
        rbf_svm, gated: {published: 0.964, overrides: [model=rbf_svm]}
        kmeans, ungated: {published: 0.6, overrides: [model=kmeans, preprocess=zscored]}
        kmeans, gated: {published: 0.89, overrides: [model=kmeans]}
        knn, ungated: {published: 0.435, overrides: [model=knn, preprocess=zscored]}
        knn, gated: {published: 0.49, overrides: [model=knn]}
        sequence_lstm, ungated: {published: 0.775, overrides: [model=sequence_lstm, preprocess=zscored]}
        sequence_lstm, gated: {published: 0.9, overrides: [model=sequence_lstm]}
        cnn_lstm, ungated: {published: 0.79, overrides: [model=cnn_lstm, preprocess=zscored]}
        cnn_lstm, gated: {published: 0.89, overrides: [model=cnn_lstm]}
        cadnet, ungated: {published: null, overrides: [preprocess=zscored]}
        cadnet, gated: {published: 0.993}
        cadnet within PTB-XL, ungated: {published: null, overrides: [cohort=ptbxl, "preprocess.leads=[II]", cohort.databases.ptb-xl.patients_per_class=200, protocol.windows=null, preprocess=zscored]}
        cadnet within PTB-XL, gated: {published: 0.9205, overrides: [cohort=ptbxl, "preprocess.leads=[II]", cohort.databases.ptb-xl.patients_per_class=200, protocol.windows=null]}
      baselines:
        rbf_svm: {published: 0.835, overrides: [model=rbf_svm]}
        naive_bayes: {published: 0.924, overrides: [model=naive_bayes]}
        knn: {published: 0.939, overrides: [model=knn]}
        kmeans: {published: 0.75, overrides: [model=kmeans]}
        logistic: {published: 0.848, overrides: [model=logistic]}
        sequence_lstm: {published: 0.955, overrides: [model=sequence_lstm]}
        cnn_lstm: {published: 0.97, overrides: [model=cnn_lstm]}
        squeezenet: {published: 0.545, overrides: [model=squeezenet, train.max_epochs=10, train.learning_rate=0.001]}
        efficientnet: {published: 0.97, overrides: [model=efficientnet, train.max_epochs=10, train.learning_rate=0.001]}
        mobilenet: {published: 0.49, overrides: [model=mobilenet, train.max_epochs=10, train.learning_rate=0.001]}
        shufflenet: {published: 0.485, overrides: [model=shufflenet, train.max_epochs=10, train.learning_rate=0.001]}
  cad_12lead:
    overrides: [tsne=false]
    patient_wise: []
    details: [auc, parameters, validation]
    tables:
      main:
        binary: {published: 0.9545, published_auc: 0.9896, fair: true}
        official folds: {published: null, overrides: [protocol=official_folds, protocol.folds=10]}
        four classes: {published: 0.725, published_auc: 0.8974, overrides: [cohort=ptbxl_subtypes]}
      subtypes:
        pooled: {published: 0.9545, published_auc: 0.9896, overrides: [cohort=ptbxl_pooled]}
        AMI: {published: 0.9394, published_auc: 0.9651, overrides: [cohort=ptbxl_subtypes, "cohort.classes=[normal,AMI]"]}
        IMI: {published: 0.9394, published_auc: 0.9761, overrides: [cohort=ptbxl_subtypes, "cohort.classes=[normal,IMI]"]}
        LMI: {published: 0.9697, published_auc: 0.9963, overrides: [cohort=ptbxl_subtypes, "cohort.classes=[normal,LMI]"]}
      likelihood: # the least that PTB-XL must give a diagnosis
        any: {published: null}
        "50": {published: null, overrides: [cohort.least_likelihood=50]}
        "100": {published: null, overrides: [cohort.least_likelihood=100]}
        pooled subtypes, 50: {published: null, overrides: [cohort=ptbxl_pooled, cohort.least_likelihood=50]}
      leads: # Phoemsuk's lists, and then ours
        its 1: {published: 0.8081, overrides: ["preprocess.leads=[II]"]}
        its 2: {published: 0.8939, overrides: ["preprocess.leads=[I,II]"]}
        its 3: {published: 0.9192, overrides: ["preprocess.leads=[I,II,V6]"]}
        its 4: {published: 0.9141, overrides: ["preprocess.leads=[I,II,III,V1]"]}
        its 5: {published: 0.9293, overrides: ["preprocess.leads=[I,II,aVR,V2,V4]"]}
        its 6: {published: 0.9242, overrides: ["preprocess.leads=[I,II,III,aVL,V3,V6]"]}
        its 7: {published: 0.8838, overrides: ["preprocess.leads=[I,II,III,aVL,V1,V3,V5]"]}
        its 8: {published: 0.9495, overrides: ["preprocess.leads=[I,II,aVR,aVL,V1,V2,V4,V5]"]}
        its 9: {published: 0.8939, overrides: ["preprocess.leads=[I,II,III,aVR,aVL,aVF,V1,V2,V4]"]}
        its 10: {published: 0.9242, overrides: ["preprocess.leads=[I,II,III,aVR,aVF,V1,V2,V3,V5,V6]"]}
        its 11: {published: 0.9091, overrides: ["preprocess.leads=[I,II,III,aVR,aVL,aVF,V1,V3,V4,V5,V6]"]}
        best 1 by SHAP: {published: null, overrides: [leads.by=shap, leads.best=1]}
        best 3 by SHAP: {published: null, overrides: [leads.by=shap, leads.best=3]}
        best 5 by SHAP: {published: null, overrides: [leads.by=shap, leads.best=5]}
        best 8 by SHAP: {published: null, overrides: [leads.by=shap, leads.best=8]}
        best 1 by ANOVA: {published: null, overrides: [leads.by=anova, leads.best=1]}
        best 3 by ANOVA: {published: null, overrides: [leads.by=anova, leads.best=3]}
        best 5 by ANOVA: {published: null, overrides: [leads.by=anova, leads.best=5]}
        best 8 by ANOVA: {published: null, overrides: [leads.by=anova, leads.best=8]}
      baselines:
        rbf_svm: {published: 0.8586, overrides: [model=rbf_svm, features=summary, preprocess=unprocessed, preprocess.leads=null]}
        naive_bayes: {published: 0.697, overrides: [model=naive_bayes, features=summary, preprocess=unprocessed, preprocess.leads=null]}
        knn: {published: 0.8434, overrides: [model=knn, features=summary, preprocess=unprocessed, preprocess.leads=null]}
        kmeans: {published: 0.6263, overrides: [model=kmeans, features=summary, preprocess=unprocessed, preprocess.leads=null]}
        logistic: {published: 0.8687, overrides: [model=logistic, features=summary, preprocess=unprocessed, preprocess.leads=null]}
        sequence_lstm: {published: 0.8131, overrides: [model=sequence_lstm, train.max_epochs=10, train.learning_rate=0.001]}
        cnn_lstm: {published: 0.8485, overrides: [model=cnn_lstm, train.max_epochs=10, train.learning_rate=0.001]}
        squeezenet: {published: 0.5, overrides: [model=squeezenet, train.max_epochs=10, train.learning_rate=0.001]}
        efficientnet: {published: 0.8182, overrides: [model=efficientnet, train.max_epochs=10, train.learning_rate=0.001]}
        mobilenet: {published: 0.5, overrides: [model=mobilenet, train.max_epochs=10, train.learning_rate=0.001]}
        shufflenet: {published: 0.7424, overrides: [model=shufflenet, train.max_epochs=10, train.learning_rate=0.001]}
  multi_disease:
    overrides: [tsne=false, train.max_epochs=12]
    patient_wise: []
    details: [auc, parameters, validation]
    tables:
      main:
        four classes: {published: 0.9954, fair: true}
        random windows: {published: 0.9954, overrides: [protocol=random_split]}
      real_cad:
        four classes: {published: null, overrides: [cohort=multi_disease_qtdb]}
        random windows: {published: 0.9954, overrides: [cohort=multi_disease_qtdb, protocol=random_split]}
      ablation:
        CNN: {published: 0.9904, overrides: [model.blocks=0, model.heads=0]}
        one residual block: {published: 0.992, overrides: [model.blocks=1, model.heads=0]}
        two: {published: 0.99, overrides: [model.heads=0]}
        + attention: {published: 0.9954}
      noise:
        SD 0: {published: 0.9754, overrides: [train.augment.jitter=0]}
        SD 0.01: {published: 0.9729, overrides: [train.augment.jitter=0.01]}
        SD 0.02: {published: 0.9808, overrides: [train.augment.jitter=0.02]}
        SD 0.03: {published: 0.987, overrides: [train.augment.jitter=0.03]}
        SD 0.06: {published: 0.9954}
        SD 0.07: {published: 0.9887, overrides: [train.augment.jitter=0.07]}
        SD 0.08: {published: 0.9858, overrides: [train.augment.jitter=0.08]}
        SD 0.1: {published: 0.9841, overrides: [train.augment.jitter=0.1]}
      baselines:
        rbf_svm: {published: 0.6325, overrides: [model=rbf_svm]}
        knn: {published: 0.505, overrides: [model=knn]}
        logistic: {published: 0.4845, overrides: [model=logistic]}
        naive_bayes: {published: 0.6754, overrides: [model=naive_bayes]}
        sequence_lstm: {published: 0.7845, overrides: [model=sequence_lstm]}
