"""Recorded noise: baseline wander, electrode motion and muscle."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted, all_labelled
from haarbeat.cohorts.download.database import Database


def records(database: Database, wanted: Wanted) -> pd.DataFrame:
    """Its other records are ECGs with this noise added."""
    table = all_labelled("noise")(database, wanted)
    return table[table.record.isin(["bw", "em", "ma"])]


CATALOGUE = Catalogue("MIT-BIH Noise Stress Test Database, Moody et al. 1984", records)
