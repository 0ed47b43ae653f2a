"""24 hours of beat times from healthy people, most of them over fifty. No signals."""

from haarbeat.cohorts.catalogue import Catalogue, all_labelled

CATALOGUE = Catalogue(
    "Normal Sinus Rhythm RR Interval Database, by its contributors as named on PhysioNet",
    all_labelled("normal"),
)
