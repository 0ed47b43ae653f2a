"""From windows (windows, leads, samples) to features (windows, leads, channels, steps)."""
