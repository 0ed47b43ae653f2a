"""The last layer of model=transfer, on the shipped anchors' embeddings."""

import numpy as np
import pytest
from support import config_of

from haarbeat.core.classes import require_positive_class
from haarbeat.core.errors import HaarbeatError
from haarbeat.evaluation.tasks import Binary, MultiClass
from haarbeat.shipped import ENCODER
from haarbeat.training.adaptation import adapt, contradicts_anchors, describe_anchors
from haarbeat.training.anchors import Anchors

ANCHORS = Anchors.load(ENCODER)
EMBEDDINGS = np.r_[ANCHORS.normal[:100, 1, 0], ANCHORS.weak[:100, 1, 0]]
ILL = np.arange(200) // 100


def settings(**changes):
    return config_of("experiment=transfer").train.adaptation.model_copy(update=changes)


def scores(classes, labels=ILL, patients=30, **changes):
    task = Binary(classes)
    adapted = adapt(ENCODER, EMBEDDINGS, labels, task, settings(**changes), 75, patients=patients)
    return adapted.decide(EMBEDDINGS[:, None])[:, 1]


@pytest.mark.parametrize("enabled", [True, False])
def test_the_spelling_of_two_classes_changes_nothing(enabled):
    known = scores(("normal", "chf"), enabled=enabled)
    np.testing.assert_array_equal(scores(("preserved", "low_ef"), enabled=enabled), known)
    swapped = scores(("chf", "normal"), 1 - ILL, enabled=enabled)
    np.testing.assert_allclose(1 - swapped, known, atol=0.02)


def test_a_setting_or_a_large_cohort_overrules_the_anchors():
    def accuracy(**options):  # on a target that is the opposite of what the anchors teach
        return ((scores(("a", "b"), 1 - ILL, **options) > 0.5) == 1 - ILL).mean()

    assert accuracy() < 0.7
    assert accuracy(anchors=False) > 0.9
    assert accuracy(patients=5000) > 0.9


def test_adapting_learns_classes_that_the_encoder_has_no_name_for():
    rng, labels = np.random.default_rng(0), np.arange(300) % 3
    embeddings = ANCHORS.weak[:3, 0, 0][labels] + rng.normal(0, 0.01, (300, EMBEDDINGS.shape[1]))
    adapted = adapt(ENCODER, embeddings, labels, MultiClass(("a", "b", "c")), settings(), 75)
    assert (adapted.decide(embeddings[:, None]).argmax(1) == labels).all()


def test_without_adapting_the_cohort_leaves_no_trace():
    a, b = (scores(("x", "y"), labels, enabled=False) for labels in (ILL, 1 - ILL))
    np.testing.assert_array_equal(a, b)


def test_a_healthy_positive_class_contradicts_the_anchors():
    task = Binary(("lvef<50", "lvef>=50"))
    assert contradicts_anchors(ENCODER, EMBEDDINGS, 1 - ILL, task, settings())
    assert not contradicts_anchors(ENCODER, EMBEDDINGS, ILL, task, settings())


def test_the_anchors_are_reported():
    task = Binary(("preserved", "low_ef"))
    small, large = (describe_anchors(task, settings(), patients) for patients in (30, 5000))
    assert "76 % of the weight" in small and "normal ECGs as 'preserved'" in small
    assert "with 3 % of the weight" in large
    assert describe_anchors(task, settings(anchors=False), 30).startswith("No anchors")
    assert describe_anchors(MultiClass(("a", "b", "c")), settings(), 30).startswith("No anchors")


@pytest.mark.parametrize("classes", [("low_ef", "preserved"), ("1", "2"), ("EF<40%", "EF>40%")])
def test_the_alphabet_never_gives_the_positive_class(classes):
    with pytest.raises(HaarbeatError, match=r"cohort\.positive=NAME"):
        require_positive_class(classes, given=False)
    require_positive_class(classes, given=True)
    for known in (("0", "1"), ("control", "low_ef"), ("no", "yes"), ("cad", "HF")):
        require_positive_class(known, given=False)
