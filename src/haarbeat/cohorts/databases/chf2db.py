"""24 hours of beat times from people with heart failure, NYHA class I to III. No signals."""

from haarbeat.cohorts.catalogue import Catalogue, all_labelled

CATALOGUE = Catalogue(
    "Congestive Heart Failure RR Interval Database, by its contributors as named on PhysioNet",
    all_labelled("chf"),
)
