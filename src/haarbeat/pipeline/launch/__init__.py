"""Many runs: sweeps, searches and clusters."""
