"""One run, from the cohort to its folder."""
