"""The trained models that come with the package, one per folder. `make model` rebuilds them."""

from pathlib import Path

SHIPPED = Path(__file__).parent
DEFAULT = "transfer"
MODELS = (DEFAULT, "twelve_lead", "screening", "rhythm")
STARTING_POINTS = ("encoder", "twelve_lead")  # other models are adapted or fine-tuned from these
ENCODER = SHIPPED / "encoder"
RHYTHM = SHIPPED / "rhythm"
TWELVE_LEAD = SHIPPED / "twelve_lead"
HANDHELD = SHIPPED / "handheld.json"
