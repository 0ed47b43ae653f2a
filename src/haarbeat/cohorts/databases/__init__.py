"""One file for each PhysioNet database. It has the database's name and defines CATALOGUE."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from haarbeat.cohorts.catalogue import Catalogue, Wanted
from haarbeat.cohorts.download.database import Database
from haarbeat.core.errors import HaarbeatError


def catalogue_of(slug: str) -> Catalogue | None:
    name = slug.replace("-", "_")
    known = name.isidentifier() and find_spec(f"{__name__}.{name}")
    return import_module(f"{__name__}.{name}").CATALOGUE if known else None


def records_of(database: Database, listings: Path, wanted: Wanted) -> pd.DataFrame:
    """Return the catalogue's records, and whether each is `present` at the source.

    A table in `listings` comes first. It pins the patients and their published split.
    """
    file = listings / f"{database.slug}.csv"
    if not file.exists() and (catalogue := catalogue_of(database.slug)):
        table = catalogue.records(database, wanted)
        return table.assign(present=table.label.notna())
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
        table = table.dropna(subset=["record", "patient", "label"])
    except (OSError, ValueError, KeyError) as error:
        raise HaarbeatError(
            f"{database.slug} has no catalogue: write {file}, with the columns record, patient "
            "and label"
        ) from error
    return table.assign(present=table.record.isin(database.records))
