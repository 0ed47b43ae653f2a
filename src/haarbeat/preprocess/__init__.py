"""From a Recording to windows. Training and prediction both run this code."""
