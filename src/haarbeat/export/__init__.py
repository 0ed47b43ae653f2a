"""A trained model, in forms that outlive its run."""
