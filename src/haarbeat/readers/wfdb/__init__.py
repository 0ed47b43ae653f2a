"""WFDB records, as PhysioNet keeps them."""
