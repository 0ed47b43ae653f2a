"""The QT database's excerpts of the European ST-T database, whose headers give a diagnosis."""

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database

PREFIX = "sele"  # its other records come from databases that have their own catalogue or no label
LABELS = {"coronary artery disease": "cad", "myocardial infarction": "infarction"}
# The headers name no patient. Each pair is one person, or has the same age, sex and leads.
SAME_PERSON = {
    "sele0122": "sele0121",
    "sele0126": "sele0124",
    "sele0133": "sele0129",
    "sele0411": "sele0406",
}


def records(database: Database, _: Wanted) -> pd.DataFrame:
    names = [name for name in database.records if name.startswith(PREFIX)]
    labels = {name: _label(header.comments) for name, header in database.headers(names).items()}
    rows = [(name, SAME_PERSON.get(name, name), labels.get(name)) for name in names]
    return pd.DataFrame(rows, columns=["record", "patient", "label"])


def _label(comments: list[str]) -> str:
    stated = {comment.strip().casefold() for comment in comments}
    return next((label for words, label in LABELS.items() if words in stated), "other")


CATALOGUE = Catalogue("QT Database, Laguna et al. 1997, from Taddei et al. 1992", records)
