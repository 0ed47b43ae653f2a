"""Day-long Holter recordings of people in whom no notable arrhythmia was found."""

from haarbeat.cohorts.catalogue import Catalogue, all_labelled

CATALOGUE = Catalogue(
    "MIT-BIH Normal Sinus Rhythm Database, Beth Israel Hospital's Arrhythmia Laboratory",
    all_labelled("normal"),
)
