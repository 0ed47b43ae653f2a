"""The trained models that come with the package, a folder each. `make model` rebuilds them."""

from pathlib import Path

SHIPPED = Path(__file__).parent
DEFAULT = "transfer"
MODELS = (DEFAULT, "screening", "rhythm")
ENCODER = SHIPPED / "encoder"
RHYTHM = SHIPPED / "rhythm"
