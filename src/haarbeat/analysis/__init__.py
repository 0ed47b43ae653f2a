"""What a result is worth: the audit, other recorders, and what a network reads."""
