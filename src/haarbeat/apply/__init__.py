"""A trained model, applied to a user's recording."""
