"""Half-hour Holter excerpts of people with arrhythmias."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted, all_labelled
from haarbeat.cohorts.download.database import Database


def records(database: Database, wanted: Wanted) -> pd.DataFrame:
    """Records 201 and 202 are one person's."""
    return all_labelled("arrhythmia")(database, wanted).replace({"patient": {"202": "201"}})


CATALOGUE = Catalogue("MIT-BIH Arrhythmia Database, Moody and Mark 2001", records)
