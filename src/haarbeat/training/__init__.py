"""How networks learn, and how the encoder is adapted."""
