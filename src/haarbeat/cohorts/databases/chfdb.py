"""Day-long Holter recordings of people with severe heart failure, NYHA class III or IV."""

from haarbeat.cohorts.catalogue import Catalogue, all_labelled

CATALOGUE = Catalogue(
    "BIDMC Congestive Heart Failure Database, Baim et al. 1986", all_labelled("chf")
)
