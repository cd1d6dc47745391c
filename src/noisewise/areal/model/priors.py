"""Which parameters a model has, their names, and their priors."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.areal.model.structures import ABSENT, Parameters

DEFAULT_VARIANCE_PRIORS = {
    "lognormal": VariancePrior("gamma", 10.0, 10.0),  # Irimata et al., Section 3
    "count": VariancePrior("gamma", 2.0, 1.0),
}
# The count model. Median and log-scale SD of the lognormal priors on τ² and κ: counts of people,
# who come in households, vary several times more than Poisson counts, for which both are 1.
_EXCESS_PRIOR = (10.0, 1.0)
_DECAY_PRIOR = (0.8, 0.2)
_DEPARTURE_RMS = 0.5  # of x'δ over the areas, a priori


class _Prior(NamedTuple):
    linear: float = 0.0
    quadratic: float = 0.0
    rate: float = 0.0
    scale: float = 0.0


def _on_log_variance(prior: VariancePrior) -> _Prior:
    if prior.family == "gamma":
        return _Prior(linear=prior.shape, rate=prior.second)
    return _Prior(linear=-prior.shape, scale=prior.second)


def _lognormal(median: float, log_sd: float) -> _Prior:
    return _Prior(linear=math.log(median) / log_sd**2, quadratic=log_sd**-2)


def intercept_column(model: ArealModel) -> int:
    """The index of the design's column of ones, or `ABSENT`."""
    ones = np.all(model.design == 1, axis=0)
    ones[[covariate.column for covariate in model.noisy_covariates]] = False
    return int(ones.argmax()) if ones.any() else ABSENT


def level_sd(model: ArealModel) -> float:
    """The share of an ICAR intercept's prior SD that the sampler keeps in the field's level.

    The intercept is the sum of two independent normals, a coefficient and the field's mean. That
    is the same model as a field that sums to zero, yet lets one site change at a time.
    """
    return min(model.observed.size**-0.5, 0.5 * model.beta_sd)


def orthonormaliser(columns: Floats) -> Floats:
    """T such that the rows of T' `columns` are orthogonal with mean square 1, or else zero."""
    norms = np.sqrt(np.mean(columns**2, axis=1))
    norms[norms == 0] = 1
    scaled = columns / norms[:, None]
    values, vectors = np.linalg.eigh(scaled @ scaled.T / columns.shape[1])
    return vectors * np.where(values > 1e-12, values, np.inf) ** -0.5 / norms[:, None]


def lay_out_parameters(model: ArealModel, columns: Floats) -> tuple[Parameters, tuple[str, ...]]:
    """The layout of θ with its priors, and the names that users see."""
    count = len(model.coefficient_names)
    priors = [_Prior(quadratic=model.beta_sd**-2.0)] * count
    if model.process == "icar":
        variance = model.beta_sd**2 - level_sd(model) ** 2
        priors[intercept_column(model)] = _Prior(quadratic=1 / variance)
    names = [f"beta[{name}]" for name in model.coefficient_names]

    def add(name: str, prior: _Prior, present: bool) -> int:
        if not present:
            return ABSENT
        names.append(name)
        priors.append(prior)
        return len(priors) - 1

    # With no covariate every site has one expected size, and there is nothing for size to bend.
    varies = bool(model.noisy_covariates) or bool(np.ptp(model.design, axis=0).any())
    sized = model.latent == "count" and varies
    for name in model.coefficient_names:
        add(f"delta[{name}]", _Prior(quadratic=count / _DEPARTURE_RMS**2), sized)
    basis = orthonormaliser(columns).T @ columns if sized else np.zeros((0, 0))

    first_log, spatial = len(names), model.process in ("car", "icar")
    on_variance = _on_log_variance(model.variance_prior or DEFAULT_VARIANCE_PRIORS[model.latent])
    has_nugget = model.process != "car" or model.latent == "count"
    field = add("sigma2", on_variance, spatial)
    nugget = add("phi2" if spatial else "sigma2", on_variance, has_nugget)
    excess = add("tau2", _lognormal(*_EXCESS_PRIOR), sized)
    decay = add("kappa", _lognormal(*_DECAY_PRIOR), sized)
    linear, quadratic, rate, scale = np.array(priors, dtype=np.float64).T.copy()
    parameters = Parameters(
        count, first_log, nugget, excess, decay, field, linear, quadratic, rate, scale, basis
    )
    return parameters, tuple(names)
