"""The stages. Only this package knows Hydra, MLflow and where files go."""
