"""A table of contrasts, arranged for reading."""

import re

import pandas as pd

from haarbeat.evaluation.contrasts import score_name
from haarbeat.report import words
from haarbeat.report.formatting import UNDEFINED, decimal, p_value, span


def readable(contrasts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of contrasts.csv with readable names and rounded numbers."""
    score = score_name(contrasts.score.iloc[0])
    shown = pd.DataFrame(
        {
            "configuration": words.settings(row.configuration),
            score: decimal(row.value),
            "reference": words.settings(row.reference),
            f"reference's {score}": decimal(row.reference_value),
            "difference": UNDEFINED if pd.isna(row.difference) else f"{row.difference:+.3f}",
            "95 % interval": span((row.low, row.high)),
            "p": p_value(row.p),
            "adjusted p": p_value(row.p_adjusted),
            "repeats": row.repeats,
            "parameters": "" if pd.isna(row.parameters) else f"{row.parameters:,.0f}",
            "training (s)": decimal(row.training_s, 1),
        }
        for row in contrasts.itertuples()
    )
    return shown.loc[:, (shown != "").any()]


def sentences(contrasts: pd.DataFrame) -> list[str]:
    """Return each row's sentence, with readable names in place of the settings."""
    found = []
    for row in contrasts.itertuples():
        labels = sorted([row.configuration, row.reference], key=len, reverse=True)
        pattern = "|".join(map(re.escape, labels))
        found.append(re.sub(pattern, lambda label: f"“{words.settings(label[0])}”", row.sentence))
    return found
