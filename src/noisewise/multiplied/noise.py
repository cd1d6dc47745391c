"""The distributions of the multiplier r in z = y r. All have mean 1."""

import math
from dataclasses import dataclass

import numpy as np

from noisewise._types import Floats
from noisewise.errors import InputError

# Below this, r = 1 to within the rounding of a logarithm.
_SMALLEST_SPREAD = 1e-9
_LARGEST_XI = 3.0


def _check_epsilon(epsilon: float) -> None:
    if not _SMALLEST_SPREAD <= epsilon < 1:
        raise InputError(f"uniform noise needs an epsilon above 0 and below 1, not {epsilon:g}")


@dataclass(frozen=True)
class UniformNoise:
    """Uniform on (1 - epsilon, 1 + epsilon): equation (5)."""

    epsilon: float

    def __post_init__(self) -> None:
        _check_epsilon(self.epsilon)

    @property
    def variance(self) -> float:
        return self.epsilon**2 / 3

    @property
    def intervals(self) -> tuple[tuple[float, float], ...]:
        """Where the density is positive, in rising order."""
        return ((1 - self.epsilon, 1 + self.epsilon),)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(1 - self.epsilon, 1 + self.epsilon, size)


@dataclass(frozen=True)
class SplitUniformNoise:
    """Uniform on gap < |r - 1| < epsilon, so every value moves: equation (27), whose ξ is `gap`."""

    epsilon: float
    gap: float

    def __post_init__(self) -> None:
        _check_epsilon(self.epsilon)
        if not 0 < self.gap <= self.epsilon - _SMALLEST_SPREAD:
            raise InputError(
                f"split uniform noise needs a gap above 0 and below its epsilon, "
                f"{self.epsilon:g}, not {self.gap:g}"
            )

    @property
    def variance(self) -> float:
        return (self.epsilon**2 + self.epsilon * self.gap + self.gap**2) / 3

    @property
    def intervals(self) -> tuple[tuple[float, float], ...]:
        """Where the density is positive, in rising order."""
        return ((1 - self.epsilon, 1 - self.gap), (1 + self.gap, 1 + self.epsilon))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        offset = rng.uniform(self.gap - self.epsilon, self.epsilon - self.gap, size)
        return 1 + offset + np.copysign(self.gap, offset)


@dataclass(frozen=True)
class LognormalNoise:
    """log r ~ N(-xi²/2, xi²): the "customised" noise of equation (23)."""

    xi: float

    def __post_init__(self) -> None:
        if not _SMALLEST_SPREAD <= self.xi <= _LARGEST_XI:
            raise InputError(
                f"lognormal noise needs a xi (the SD of the multiplier's logarithm) above 0 and "
                f"at most {_LARGEST_XI:g}, not {self.xi:g}"
            )

    @classmethod
    def matching(cls, epsilon: float) -> "LognormalNoise":
        """The lognormal noise with the variance of `UniformNoise(epsilon)`."""
        return cls(math.sqrt(math.log1p(UniformNoise(epsilon).variance)))

    @property
    def variance(self) -> float:
        return math.expm1(self.xi**2)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(-(self.xi**2) / 2, self.xi, size)


Noise = UniformNoise | SplitUniformNoise | LognormalNoise
