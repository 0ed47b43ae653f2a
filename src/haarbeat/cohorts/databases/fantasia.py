"""Two-hour recordings of healthy people at rest, young and old."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted, all_labelled
from haarbeat.cohorts.download.database import Database


def records(database: Database, wanted: Wanted) -> pd.DataFrame:
    """A name such as f1o01 holds the age group."""
    table = all_labelled("normal")(database, wanted)
    return table.assign(group=table.record.str[2].map({"o": "old", "y": "young"}))


CATALOGUE = Catalogue("Fantasia Database, Iyengar et al. 1996", records)
