import numpy as np
import pytest
import torch
from support import config_of

from haarbeat.models.crops import crop_starts
from haarbeat.training.augment import shifted_crop
from haarbeat.training.muon import orthogonal


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_shifted_crop_is_the_transform_of_the_shifted_samples(level):
    extract = config_of("features=haar2", f"features.level={level}").features
    samples = np.random.default_rng(0).integers(-9999, 9999, (1, 2, 64))
    batch = torch.tensor(extract(samples, 100)).float().expand(300, -1, -1, -1)
    size = 4 * 2**level
    exact = np.concatenate([extract(samples[..., i : i + size], 100) for i in range(65 - size)])
    distances = np.abs(shifted_crop(batch, 4).numpy()[:, None] - exact).max((2, 3, 4))
    assert distances.min(1).max() < 2 * level  # the rounding
    assert set(distances.argmin(1) % 2**level) == set(range(2**level))


def test_crops_cover_the_window():
    assert crop_starts(250, 96, overlap=0.5) == [0, 51, 103, 154]
    assert crop_starts(75, 75, overlap=0) == [0]


def test_muons_step_has_singular_values_near_one():
    torch.manual_seed(0)
    values = torch.linalg.svdvals(orthogonal(torch.randn(40, 8) * torch.logspace(-1, 0, 8)))
    assert values.min() > 0.6 and values.max() < 1.3
