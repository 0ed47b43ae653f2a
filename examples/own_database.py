"""A PhysioNet database, here one whose records are named h01, h02... if healthy, and p01... if not.

Save it as src/haarbeat/cohorts/databases/<slug>.py, with _ for each - of the slug. A file in
conf/cohort/ can then list it under `databases`.
"""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database


def records(database: Database, wanted: Wanted) -> pd.DataFrame:
    names = pd.Series(list(database.records))
    labels = names.str[0].map({"h": "normal", "p": "chf"})
    return pd.DataFrame({"record": names, "patient": names, "label": labels})


CATALOGUE = Catalogue(
    "The database's name, and the authors whom its page asks you to cite", records
)
