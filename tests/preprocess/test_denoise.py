import numpy as np
import pytest
import pywt

from haarbeat.core.errors import HaarbeatError
from haarbeat.preprocess.denoise import RULES, SHRINKAGES, denoise, snr_db

pytestmark = pytest.mark.filterwarnings("error")

SETTINGS = {"wavelet": "sym5", "level": 4, "rule": "bayes", "shrinkage": "soft"}
CLEAN = 200 * np.exp(-(((np.arange(5001) % 200 - 100) / 4) ** 2)) - 70
NOISY = CLEAN + np.random.default_rng(0).normal(size=(2, 5001)) * [[5], [15]]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shrinkage", SHRINKAGES)
def test_noise_falls_and_the_offset_stays(rule, shrinkage):
    found = denoise(NOISY, "sym5", 4, rule=rule, shrinkage=shrinkage)
    # Soft universal thresholds shave the peaks by nearly as much as they gain elsewhere.
    bound = 1 if (rule, shrinkage) == ("universal", "soft") else 0.85
    assert ((found - CLEAN).std(axis=-1) < bound * (NOISY - CLEAN).std(axis=-1)).all()
    np.testing.assert_allclose(found.mean(axis=-1), NOISY.mean(axis=-1), atol=0.02)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shrinkage", SHRINKAGES)
def test_each_lead_matches_thresholding_by_pywavelets(rule, shrinkage):
    found = denoise(NOISY, "sym5", 4, rule=rule, shrinkage=shrinkage)
    for lead, row in zip(NOISY, found, strict=True):
        bands = pywt.wavedec(lead, "sym5", level=4)
        sigma = np.median(abs(bands[-1])) / 0.6745
        for i in range(1, 5):
            bayes = sigma**2 / np.sqrt(max(np.mean(bands[i] ** 2) - sigma**2, 1e-12))
            limit = bayes if rule == "bayes" else sigma * np.sqrt(2 * np.log(len(lead)))
            bands[i] = pywt.threshold(bands[i], limit, shrinkage)
        np.testing.assert_allclose(row, pywt.waverec(bands, "sym5")[:5001], atol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_flat_leads_pass_through(rule):
    flat = np.repeat([[0], [1024]], 1000, axis=1).astype(np.int16)
    np.testing.assert_allclose(denoise(flat, **SETTINGS | {"rule": rule}), flat, atol=1e-6)


def test_snr_is_energy_kept_over_energy_removed():
    denoised = np.array([[1000, -1000], [5, 5], [0, 0]], np.int16)
    raw = np.array([[1100, -1100], [5, 5], [0, 0]], np.int16)
    np.testing.assert_allclose(snr_db(raw, denoised), [20, np.inf, np.inf])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rule": "sure"}, "sure"),
        ({"shrinkage": "firm"}, "firm"),
        ({"wavelet": "morl"}, "morl"),
        ({"level": 0}, "level 0"),
        ({"level": 10}, "allow 9 levels"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(HaarbeatError, match=message):
        denoise(NOISY, **SETTINGS | change)


def test_gaps_are_refused():
    with pytest.raises(HaarbeatError, match="NaN"):
        denoise(np.append(CLEAN, np.nan), **SETTINGS)
