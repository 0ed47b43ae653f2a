"""The model as Python runs it, which every export must agree with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from haarbeat.cohorts.simulator import simulate_ecg
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.recording import Array, Recording
from haarbeat.inference.bundle import Bundle, Recipe
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.models.network import Network
from haarbeat.models.transfer import Transferred
from haarbeat.models.twelve_lead_numpy import NumpyTwelveLead
from haarbeat.preprocess.kinds import of_ecg
from haarbeat.preprocess.windows import cut

TOLERANCE = 1e-4
PEOPLE = 16
USUAL_RATE_HZ = 250  # to simulate at, for a model that keeps the recorder's rate


@dataclass(frozen=True)
class Reference:
    bundle: Bundle  # a network's classifier is a torch module here
    windows: Array  # prepared: (windows, leads, samples)

    @classmethod
    def simulated(cls, bundle: Bundle) -> "Reference":
        """A bundle holds no recording, so the command checks on simulated ones."""
        recipe, classifier = bundle.recipe, bundle.classifier
        steps = of_ecg(recipe.preprocess, "an export")
        if steps.window_s and not steps.rate_hz:
            raise HaarbeatError(
                "an export needs windows of one length, but this model's window length depends on "
                "the sampling rate: train with preprocess.rate_hz"
            )
        if isinstance(classifier, NumpyTwelveLead):
            classifier = _in_torch(recipe, classifier.shape, classifier.weights)
        if isinstance(classifier, Transferred):
            classifier = _in_torch(recipe, classifier.shape, classifier.encoder.weights)
        leads = classifier.shape["leads"] if isinstance(classifier, Network) else recipe.leads
        windows = _simulate(bundle, leads or 1)
        if isinstance(classifier, NumpyMldaRnn):
            sizes = *recipe.features(windows, _rate(recipe)).shape[1:], len(recipe.classes)
            shape = dict(zip(("leads", "channels", "steps", "classes"), sizes, strict=True))
            classifier = _in_torch(recipe, shape, classifier.weights)
        bundle = Bundle(recipe, classifier)
        return cls(bundle, windows)

    @property
    def recipe(self) -> Recipe:
        return self.bundle.recipe

    @property
    def network(self) -> Network | None:
        return self.bundle.classifier if isinstance(self.bundle.classifier, Network) else None

    @cached_property
    def features(self) -> Array:
        return self.recipe.features(self.windows, _rate(self.recipe))

    @cached_property
    def probabilities(self) -> Array:
        return self.bundle.probabilities(self.windows, _rate(self.recipe))

    def check(
        self, what: str, probabilities: Array, classes: Array | None = None
    ) -> dict[str, float]:
        """Raise an error if the results differ from Python's. Otherwise return the difference."""
        difference = float(np.abs(probabilities - self.probabilities).max())
        if not difference <= TOLERANCE:  # or NaN
            raise HaarbeatError(
                f"{what} differs from Python by {difference:.2g}, over the {TOLERANCE:g} allowed: "
                "nothing was exported"
            )
        # Rounding may change a network's class near the threshold. A tree must agree exactly.
        decided = probabilities if self.network else self.probabilities
        expected = self.recipe.classify(decided)
        if classes is not None and (classes != expected).any():
            raise HaarbeatError(
                f"{what} predicts different classes from Python: nothing was exported"
            )
        return {"windows": len(probabilities), "largest_difference": difference}


def _rate(recipe: Recipe) -> float:
    steps = of_ecg(recipe.preprocess, "an export")
    return steps.rate_hz or max(USUAL_RATE_HZ, 4 * (steps.lowpass_hz or 0))


def _simulate(bundle: Bundle, leads: int) -> Array:
    """Return one window from each simulated person, from healthy to severe heart failure."""
    no_rejection = {
        "gate": None,
        "quality": bundle.steps.quality.model_copy(update={"enabled": False}),
    }
    steps, fs = bundle.steps.model_copy(update=no_rejection), _rate(bundle.recipe)
    seconds = (steps.window_s or steps.window / fs) + 5  # filters need more than a short window
    rng = np.random.default_rng(0)
    signals = (simulate_ecg(rng, seconds, fs, ill, leads) for ill in np.linspace(0, 1, PEOPLE))
    return np.stack([next(cut(Recording.from_array(s, fs), steps)).samples[0] for s in signals])


def _in_torch(recipe: Recipe, shape: dict[str, int], weights: dict[str, Array]) -> Network:
    network, named = Network(recipe.model, **shape), {k.removeprefix("body."): k for k in weights}
    network.load_state_dict(
        {
            key: torch.tensor(weights[named[key.removeprefix("body.")]])
            for key in network.state_dict()
        }
    )
    return network.eval()
