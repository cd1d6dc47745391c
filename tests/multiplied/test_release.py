import numpy as np
import pytest

from noisewise.errors import InputError
from noisewise.multiplied import LognormalNoise, Release, SplitUniformNoise, UniformNoise

NOISE = UniformNoise(0.2)


@pytest.mark.parametrize(
    "noise", [UniformNoise(0.4), SplitUniformNoise(0.5, 0.2), LognormalNoise(0.3)], ids=repr
)
def test_noise_has_mean_one_and_its_stated_variance(noise):
    offsets = noise.draw(np.random.default_rng(2), 100_000) - 1
    for draws, expected in [(offsets, 0), (offsets**2, noise.variance)]:
        assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(len(draws))
    assert np.abs(offsets).min() >= getattr(noise, "gap", 0) - 1e-15


def test_customised_noise_matches_the_uniform_variance():
    assert LognormalNoise.matching(0.5).variance == pytest.approx(0.25 / 3)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (UniformNoise, [0]),
        (UniformNoise, [1]),
        (UniformNoise, [np.nan]),
        (SplitUniformNoise, [0.2, 0.2]),
        (LognormalNoise, [-1]),
    ],
)
def test_impossible_noise(kind, arguments):
    with pytest.raises(InputError, match="noise needs"):
        kind(*arguments)


@pytest.mark.parametrize(
    ("values", "design", "message"),
    [
        ([1, 0, 3], {}, "row 2: 0 is not positive"),
        ([1, 2, np.nan], {}, "row 3: nan is not a finite"),
        ([1, 2], {}, "at least 3"),
        ([2, 2, 2], {}, "every value is 2"),
        ([[1, 2, 3]], {}, "one column"),
        (["a", "b", "c"], {}, "array of numbers"),
        ([1, 2, 3], {"threshold": 0}, "threshold must be a positive"),
        ([1, 2, 3], {"unperturbed": [1, 1, 0]}, "needs a threshold"),
        ([1, 2, 3], {"threshold": 2, "unperturbed": [1, 1, 1]}, "row 3: 3 is above the threshold"),
        ([1, 2, 3], {"threshold": 2, "unperturbed": [0, 1, 0]}, "row 1: 1 is too small"),
        ([1, 2, 3], {"threshold": 2, "unperturbed": [1, 2, 0]}, "row 2: 2 is not an indicator"),
    ],
)
def test_impossible_release(values, design, message):
    with pytest.raises(InputError, match=message):
        Release(values, "lognormal", NOISE, **design)
