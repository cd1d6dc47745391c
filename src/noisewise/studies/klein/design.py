"""The populations and noises of the paper's studies, where μ = 0 and σ² = 1."""

import math

from scipy.special import ndtri

from noisewise.multiplied.noise import LognormalNoise, UniformNoise


def quantile(population: str, probability: float) -> float:
    score = float(ndtri(probability))
    return score if population == "normal" else math.exp(score)


def true_values(population: str, mixture: bool) -> dict[str, float]:
    """Each table's estimands. Table 4 is headed "mean" but prints μ, so it gets both."""
    if population == "normal":
        return {"mean": 0.0, "variance": 1.0}
    values = {"mean": math.exp(0.5), "q95": quantile(population, 0.95)}
    return {"mu": 0.0, **values} if mixture else values


def noise_named(name: str, epsilon: float) -> UniformNoise | LognormalNoise:
    """Uniform noise, or the customised noise of the same variance."""
    return UniformNoise(epsilon) if name == "uniform" else LognormalNoise.matching(epsilon)
