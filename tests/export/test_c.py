import ctypes
import re
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from haarbeat.evaluation.decision import Decision, classify
from haarbeat.export import cortex_m4, host
from haarbeat.export.c_source import write_c
from haarbeat.export.reference import Reference
from haarbeat.inference.bundle import Bundle
from haarbeat.inference.prediction import load_model
from haarbeat.models.estimator import Estimator
from haarbeat.training.cost import parameters

pytestmark = pytest.mark.skipif(not host.compiler(), reason="needs gcc")
STRICT = ("-Werror", "-Wvla", "-Wframe-larger-than=1024")
PLATT = Decision(weights=[[0, 0], [-0.4, 0.7]], bias=[0, 0.2], threshold=0.49)
TWELVE_LEADS = {"leads": 12, "count": 8, "preprocess__window": 1000, "preprocess__rate_hz": 100}


def compiled(reference, folder):
    write_c(reference, folder)
    return host.load_c(folder, *STRICT)


def assert_agrees(library, reference, tolerance):
    expected = reference.probabilities
    probabilities, classes = host.run_c(library, reference.windows, expected.shape[1])
    np.testing.assert_allclose(probabilities, expected, rtol=0, atol=tolerance)
    np.testing.assert_array_equal(classes, classify(expected, reference.recipe.decision.threshold))
    assert len(set(classes)) > 1


def assert_same_features(library, reference):
    wide = reference.windows.dtype == np.int32
    library.haarbeat_feature.restype = ctypes.c_int64 if wide else ctypes.c_int32
    for window, features in zip(reference.windows[::10], reference.features[::10], strict=True):
        pointer = np.ascontiguousarray(window).ctypes
        values = [library.haarbeat_feature(pointer, i) for i in range(features.size)]
        assert values == features.ravel().tolist()


def refitted(reference, windows, labels):
    recipe = reference.recipe
    tree = Estimator.fit(recipe.model, recipe.features(windows, 250), labels, 0)
    return Reference(Bundle(recipe, tree), windows)


@pytest.mark.parametrize(
    ("features", "preprocess", "changes"),
    [
        ("ca", "native", {"classes": 3}),
        ("cd", "harmonised", {"model__top_k": 5}),
        ("ca_cd", "native", {"model__max_depth": 2, "decision": PLATT}),
        ("multiscale", "harmonised", {}),
    ],
)
def test_haar_is_bit_exact_and_the_tree_agrees(
    build, source, tmp_path, features, preprocess, changes
):
    reference = build(source, "tree", features, preprocess, **changes)
    library = compiled(reference, tmp_path)
    assert_same_features(library, reference)
    assert_agrees(library, reference, 1e-7)


@pytest.mark.parametrize(
    ("dtype", "samples", "level"), [(np.int16, 17, 5), (np.int32, 33, 3), (np.int32, 101, 6)]
)
def test_haar_at_odd_lengths_and_the_limits_of_its_type(build, tmp_path, dtype, samples, level):
    limits, rng = np.iinfo(dtype), np.random.default_rng(0)
    values = [limits.min, limits.min + 1, -3, -1, 0, 2, limits.max]
    windows = rng.choice(values, (200, 2, samples)).astype(dtype)
    reference = build("simulated", "tree", "multiscale", "native", features__level=level)
    reference = refitted(reference, windows, np.arange(200) % 2)
    library = compiled(reference, tmp_path)
    assert_same_features(library, reference)
    assert_agrees(library, reference, 0)


@pytest.mark.parametrize(
    "values",
    [np.arange(64, dtype=np.int32) + 2**25, (1 + np.arange(64) * 2.0**-23).astype(np.float32)],
    ids=["integers that a float rounds", "neighbouring floats"],
)
def test_the_tree_splits_where_scikit_learn_does(build, tmp_path, values):
    windows = np.tile(values[:, None, None], (1, 1, 16))
    labels = np.random.default_rng(0).integers(2, size=64)
    reference = build("simulated", "tree", "raw", "zscored", leads=1)
    reference = replace(refitted(reference, windows[::3], labels[::3]), windows=windows)
    assert_agrees(compiled(reference, tmp_path), reference, 1e-7)


def test_a_leaf_exactly_at_the_threshold_is_positive(build, tmp_path):
    options = "simulated", "tree", "ca_cd", "harmonised"
    highest = build(*options, model__max_depth=1, decision=PLATT).probabilities[:, 1].max()
    decision = PLATT.model_copy(update={"threshold": highest})
    reference = build(*options, model__max_depth=1, decision=decision)
    assert_agrees(compiled(reference, tmp_path), reference, 1e-7)


def test_a_tree_without_a_split(build, tmp_path):
    reference = build("simulated", "tree", "ca", "harmonised", model__min_samples_leaf=100)
    probabilities, classes = host.run_c(compiled(reference, tmp_path), reference.windows, 2)
    assert (probabilities == 0.5).all() and (classes == 1).all()


NETWORKS = {
    "dnn": ("dnn", "ca_cd", "harmonised", {"model__top_k": 1, "decision": PLATT}),
    "mlda_rnn": ("mlda_rnn", "ca", "harmonised", {"leads": 1, "classes": 3}),
    "cnn": ("cnn", "raw", "harmonised", {"model__widths": [4, 4]}),
    "cadnet": ("cadnet", "raw", "zscored", {"leads": 1}),
    "padded": ("cadnet", "cd", "harmonised", {}),
    "cad_12lead": ("cad_12lead", "raw", "zscored", TWELVE_LEADS),
}


@pytest.fixture(scope="module")
def network(build, tmp_path_factory):
    @cache
    def export(name):
        if name == "screening":
            reference = Reference.simulated(load_model("screening"))
        else:
            reference = build("simulated", *NETWORKS[name][:3], **NETWORKS[name][3])
        folder = tmp_path_factory.mktemp(name)
        return reference, compiled(reference, folder), folder

    return export


@pytest.mark.parametrize("name", [*NETWORKS, "screening"])
def test_networks_agree(network, on_source, name):
    reference, library, _ = network(name)
    assert_agrees(library, on_source(reference), 1e-4)


def test_a_window_that_is_not_finite_gets_no_class(network):
    reference, library, _ = network("cadnet")
    windows = reference.windows[:3].copy()
    windows[:2, 0, -1] = np.nan, np.inf
    classes = host.run_c(library, windows, 2)[1]
    assert (classes < 0).tolist() == [True, True, False]


def test_class_names_stay_text(build, tmp_path):
    names = ('a"}; */ ??/\n', "défaillance 1")
    reference = build("simulated", "tree", "ca", "harmonised")
    recipe = reference.recipe.model_copy(update={"classes": names})
    library = compiled(
        replace(reference, bundle=replace(reference.bundle, recipe=recipe)), tmp_path
    )
    saved = (ctypes.c_char_p * 2).in_dll(library, "haarbeat_classes")
    assert tuple(name.decode() for name in saved) == names


@pytest.mark.skipif(bool(cortex_m4.missing_tools()), reason=f"needs {cortex_m4.PACKAGES}")
def test_twelve_leads_fit_the_thesis_board(network, on_source):
    reference, _, folder = network("cad_12lead")
    check, sizes = cortex_m4.emulate(on_source(reference, count=4), folder)
    assert check["windows"] == 4 and check["largest_difference"] < 1e-4
    assert 0.9 * 4 * parameters(reference.network) < sizes["flash_bytes"] < 85_200
    assert 112_000 <= sizes["static_ram_bytes"] < sizes["ram_bytes"] < 113_000
    symbols = subprocess.check_output(["arm-none-eabi-nm", folder / "firmware.elf"], text=True)
    assert not re.search("alloc|sbrk", symbols)
    assert set(re.findall(r" (\w) weight\d", symbols)) <= {"t", "r"}  # private, and in flash
