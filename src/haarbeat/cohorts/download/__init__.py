"""Files from PhysioNet or a mirror, verified and kept."""
