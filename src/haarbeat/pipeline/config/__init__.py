"""The settings, as Hydra composes them and pydantic checks them."""
