"""A trained model, applied to a recording."""
