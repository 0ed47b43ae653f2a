"""Test scores by database, age, sex and device."""

import numpy as np
import pandas as pd

from haarbeat.evaluation.predictions import Predictions

AGES = {0: "under 20", 20: "20-29", 30: "30-39", 40: "40-49", 50: "50-59", 60: "60 and over"}


def subgroups(predictions: Predictions, records: pd.DataFrame) -> pd.DataFrame:
    """`records` is the cohort's table. A group's accuracy depends on its mix, so that is given."""
    table = predictions.table.assign(right=predictions.labels == predictions.predicted)
    rows = []
    for by, key in groups_of(table, records).items():
        for group, own in table.groupby(key.array, observed=True):
            row = {"by": by, "group": group, "patients": own.patient.nunique()}
            row |= {"windows": len(own), "accuracy": own.right.mean()}
            for name in predictions.classes:
                right = own.right[own.label == name]
                row |= {f"windows_{name}": len(right), f"right_{name}": right.sum()}
            rows.append(row)
    return pd.DataFrame(rows)


def groups_of(table: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The groups of each row of `table`, which has a patient and a record."""
    facts = table[["patient", "record"]].merge(records, how="left")
    return pd.DataFrame(
        {
            "source": facts.source,
            "age": pd.cut(facts.age.astype(float), [*AGES, np.inf], False, list(AGES.values())),
            "sex": facts.sex.replace("", None),
            "device": facts.device.replace("", None),
        }
    )
