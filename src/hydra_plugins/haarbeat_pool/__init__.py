"""haarbeat's process pool as a Hydra launcher: `hydra/launcher=pool`."""
