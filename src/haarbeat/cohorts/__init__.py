"""Cohorts: recordings, their patients and their labels."""
