"""A noisy mean and variance, the priors for them, and their form on the unit interval."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from noisewise.bounded._checks import (
    LARGEST_SAMPLE,
    check_between,
    check_bounds,
    check_count,
    check_finite,
    check_positive,
)
from noisewise.errors import InputError

_EPSILONS = 1e-9, 1e9
_FARTHEST = 1e12  # In widths of the bounds.
_IMPROPER_AT_ZERO = (
    "gives an improper posterior: the noise keeps the likelihood above 0 as σ² goes to 0, where "
    "this prior has infinite mass (Kazan and Reiter, Theorem 4)"
)


@dataclass(frozen=True)
class MomentRelease:
    """The mean and variance of `n` values within `bounds`, each released with Laplace noise.

    With w the width of the bounds, the noise scales are w/(n ε₁) and w²/(n ε₂).
    """

    n: int
    mean: float
    variance: float
    bounds: tuple[float, float]
    epsilon_mean: float
    epsilon_variance: float

    def __post_init__(self) -> None:
        check_count("n", self.n, 2, LARGEST_SAMPLE)
        check_bounds("the bounds", self.bounds)
        for name, epsilon in ("mean", self.epsilon_mean), ("variance", self.epsilon_variance):
            check_positive(f"epsilon for the {name}", epsilon)
            check_between(f"epsilon for the {name}", epsilon, *_EPSILONS)
        for name, value in zip(("mean", "variance"), self.on_unit_scale, strict=True):
            check_finite(f"the released {name}", getattr(self, name))
            if abs(value) > _FARTHEST:
                raise InputError(
                    f"the released {name} is too far from the bounds to be their data's"
                )

    @property
    def width(self) -> float:
        """The distance between the bounds."""
        return self.bounds[1] - self.bounds[0]

    @property
    def on_unit_scale(self) -> tuple[float, float]:
        """The mean and variance had the data been scaled to [0, 1] first (Theorem 1)."""
        return (self.mean - self.bounds[0]) / self.width, self.variance / self.width**2


@dataclass(frozen=True)
class ConjugatePrior:
    """μ | σ² ~ N(mu0, σ²/kappa0) and σ² ~ IG(nu0/2, nu0 sigma0²/2), on the data's scale.

    `kappa0` and `nu0` are the numbers of observations that the two guesses are worth.
    """

    mu0: float
    sigma0: float
    kappa0: float
    nu0: float

    def __post_init__(self) -> None:
        if self.nu0 == 0 or self.sigma0 == 0:
            raise InputError(f"a conjugate prior with nu0 = 0 or sigma0 = 0 {_IMPROPER_AT_ZERO}")
        check_finite("the prior's mu0", self.mu0)
        check_positive("the prior's sigma0", self.sigma0)
        for name in ("kappa0", "nu0"):
            check_between(f"the prior's {name}", getattr(self, name), 1e-12, 1e12)


Prior = Literal["flat"] | ConjugatePrior


class Problem(NamedTuple):
    """What the kernels know, on [0, 1]. A rate is the reciprocal of a Laplace scale.

    The prior is σ^(-2 power) exp(-(squares + kappa (μ - centre)²) / 2σ²); all zeros make it flat.
    """

    n: float
    mean: float
    variance: float
    mean_rate: float
    variance_rate: float
    centre: float
    kappa: float
    squares: float
    power: float
    cap: float
    constrained: bool


def _prior_terms(prior: Prior, release: MomentRelease) -> tuple[float, float, float, float]:
    if isinstance(prior, ConjugatePrior):
        centre = (prior.mu0 - release.bounds[0]) / release.width
        guess = prior.sigma0 / release.width
        if abs(centre) > _FARTHEST or not 1 / _FARTHEST <= guess <= _FARTHEST:
            raise InputError("the prior's mu0 and sigma0 must be on the scale of the bounds")
        return centre, float(prior.kappa0), prior.nu0 * guess**2, (prior.nu0 + 3) / 2
    if prior == "flat":
        return 0.0, 0.0, 0.0, 0.0
    if prior == "jeffreys":
        raise InputError(f"the prior 1/σ² {_IMPROPER_AT_ZERO}; use the flat or a conjugate prior")
    raise InputError(f"the prior must be 'flat' or a ConjugatePrior, not {prior!r}")


def pose(release: MomentRelease, prior: Prior, constrained: bool, cap_variance: bool) -> Problem:
    """The problem on [0, 1], unless its posterior is improper."""
    n = float(release.n)
    terms = _prior_terms(prior, release)
    if prior == "flat" and n <= 3 and not (constrained or cap_variance):
        raise InputError(
            f"the flat prior without constraints gives an improper posterior for n = {release.n}: "
            "the likelihood falls too slowly as σ² grows unless n > 3; keep the constraints or use "
            "a conjugate prior"
        )
    mean, variance = release.on_unit_scale
    return Problem(
        n,
        float(mean),
        float(variance),
        float(n * release.epsilon_mean),
        float(n * release.epsilon_variance),
        *terms,
        cap=float((n - 1) / (2 * n * release.epsilon_variance)) if cap_variance else math.inf,
        constrained=bool(constrained),
    )
