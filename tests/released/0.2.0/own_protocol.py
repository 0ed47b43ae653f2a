"""A protocol of your own. conf/protocol/oldest.yaml names it."""

import numpy as np
import pandas as pd

from haarbeat.extend import Protocol


class Oldest(Protocol):
    """Test on the oldest patients of each class."""

    patients: int

    def tests(self, windows: pd.DataFrame) -> list[np.ndarray]:
        people = windows.drop_duplicates("patient").sort_values("age", ascending=False)
        oldest = people.groupby("label").head(self.patients).patient
        return [windows.patient.isin(oldest).to_numpy()]
