"""What outlives a command: the workspace, the cache and MLflow."""
