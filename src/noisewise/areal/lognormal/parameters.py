"""Which parameters a lognormal model has, their names, and their priors."""

from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.areal.lognormal.structures import ABSENT, Parameters
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.areal.model.priors import (
    DEFAULT_VARIANCE_PRIORS,
    LEVEL_SD,
    ODDS_CENTRE,
    ODDS_SD,
    intercept_column,
)

_GROUP_VARIANCE_PRIOR = VariancePrior("gamma", 1.0, 2.0)


class _Prior(NamedTuple):
    linear: float = 0.0
    quadratic: float = 0.0
    rate: float = 0.0
    scale: float = 0.0


def _on_log_variance(prior: VariancePrior) -> _Prior:
    if prior.family == "gamma":
        return _Prior(linear=prior.shape, rate=prior.second)
    return _Prior(linear=-prior.shape, scale=prior.second)


def level_sd(model: ArealModel) -> float:
    """The part of an ICAR intercept's prior SD that the sampler gives to the field's mean.

    The model's field sums to zero, which would stop any one site from changing alone. So the
    sampler's field has a free mean, its *level*, and the intercept is that plus a coefficient.
    The two are independent normals whose variances add up to the intercept's.
    """
    return min(model.observed.size**-0.5, 0.5 * (model.beta_sd or LEVEL_SD))


def lay_out_parameters(
    model: ArealModel, coefficient_sds: Floats
) -> tuple[Parameters, tuple[str, ...]]:
    """The layout of θ with its priors, and the names that users see."""
    variances = coefficient_sds**2
    if model.process == "icar":
        variances[intercept_column(model)] -= level_sd(model) ** 2
    priors = [_Prior(quadratic=1 / variance) for variance in variances]
    names = [f"beta[{name}]" for name in model.coefficient_names]

    def add(name: str, prior: _Prior, present: bool = True) -> int:
        if not present:
            return ABSENT
        names.append(name)
        priors.append(prior)
        return len(priors) - 1

    first_log, spatial = len(names), model.process in ("car", "icar")
    on_variance = _on_log_variance(model.variance_prior or DEFAULT_VARIANCE_PRIORS["lognormal"])
    field = add("sigma2", on_variance, spatial)
    nugget = add("phi2" if spatial else "sigma2", on_variance, model.process != "car")
    first_group = len(names)
    for grouping in model.groupings:
        add(f"group_variance[{grouping.name}]", _on_log_variance(_GROUP_VARIANCE_PRIOR))
    on_odds = _Prior(linear=ODDS_CENTRE / ODDS_SD**2, quadratic=ODDS_SD**-2)
    dependence = add("rho", on_odds, model.process == "car" and model.car_rho is None)
    indices = (first_log, nugget, field, first_group, dependence)
    return Parameters(*indices, *np.array(priors, dtype=np.float64).T.copy()), tuple(names)
