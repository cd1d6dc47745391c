"""The populations and noises of the paper's studies."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import ndtri

from noisewise.multiplied.noise import LognormalNoise, UniformNoise

# `mu` and `sigma2` are those of the normal population, or of the lognormal one's logarithm.
Settings = Mapping[str, Any]


def quantile(population: str, probability: float, settings: Settings) -> float:
    value = settings["mu"] + math.sqrt(settings["sigma2"]) * float(ndtri(probability))
    return value if population == "normal" else math.exp(value)


def true_values(population: str, mixture: bool, settings: Settings) -> dict[str, float]:
    """Each table's estimands. Table 4 is headed "mean" but prints μ, so it gets both."""
    mu, sigma2 = settings["mu"], settings["sigma2"]
    if population == "normal":
        return {"mean": mu, "variance": sigma2}
    percentile = settings["percentile"]
    values = {
        "mean": math.exp(mu + sigma2 / 2),
        f"q{percentile:02}": quantile(population, percentile / 100, settings),
    }
    return {"mu": mu, **values} if mixture else values


def noise_named(name: str, epsilon: float) -> UniformNoise | LognormalNoise:
    """Uniform noise, or the customised noise of the same variance."""
    return UniformNoise(epsilon) if name == "uniform" else LognormalNoise.matching(epsilon)
