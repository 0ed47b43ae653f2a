"""Protocols, scores and their uncertainty, on tables of windows."""
