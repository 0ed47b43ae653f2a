"""Figures, each drawn from finished runs."""
