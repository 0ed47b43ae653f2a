"""Load a saved model of any kind. Only a network with no NumPy version imports torch."""

from pathlib import Path

from haarbeat.core.files import read_json
from haarbeat.models import linear_numpy, twelve_lead_numpy
from haarbeat.models.mlda_numpy import NumpyMldaRnn
from haarbeat.models.spec import ESTIMATOR, MLDA_RNN, SHAPE, WEIGHTS, Classifier, Model
from haarbeat.models.transfer import Transferred


def load_classifier(model: Model, folder: Path, trust_code: bool = False) -> Classifier:
    if (folder / linear_numpy.FILE).exists() and not (folder / ESTIMATOR).exists():
        return linear_numpy.NumpyLinear.load(folder)
    if model.kind == "estimator":
        from haarbeat.models.estimator import Estimator

        return Estimator.load(folder, trust_code)
    if model.abilities.frozen_encoder:
        return Transferred.load(folder)
    if model.target == MLDA_RNN and "auxiliary" not in read_json(folder / SHAPE):
        return NumpyMldaRnn.load(folder / WEIGHTS)
    if model.target == twelve_lead_numpy.TARGET and (model.model_extra or {}).get("crop") == 1:
        return twelve_lead_numpy.NumpyTwelveLead.load(folder)
    from haarbeat.models.network import Network

    return Network.load(model, folder)
