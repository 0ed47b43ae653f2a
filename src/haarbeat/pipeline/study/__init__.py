"""What the stages of dvc.yaml share: their grids, their inputs, and their files for DVC."""
