"""Which parameters a model has, their names, and their priors."""

import math
from typing import NamedTuple

import numpy as np

from noisewise._types import Floats
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.areal.model.structures import ABSENT, Parameters

DEFAULT_VARIANCE_PRIORS = {
    "lognormal": VariancePrior("gamma", 10.0, 10.0),  # Irimata et al., Section 3
    "count": VariancePrior("lognormal", 0.15, 1.6),
}
# Without `beta_sd`: the prior SDs of the log value at the covariates' centre, and of the change
# that each covariate makes to it over its own spread.
LEVEL_SD, SLOPE_SD = 5.0, 2.5
# For counts, the mean and SD of that log. Heavy noise only bounds small counts from above, and a
# prior with much of its mass far below one person would then answer "none", with confidence.
COUNT_LEVEL, COUNT_LEVEL_SD = 4.0, 3.0
# The count model. Median and log-scale SD of the lognormal priors on τ² and κ: counts of people,
# who come in households, vary several times more than Poisson counts, for which both are 1.
# The priors are firm because noise hides the long lower tail of small counts.
_EXCESS_PRIOR = (10.0, 0.25)
_DECAY_PRIOR = (0.8, 0.2)
_DEPARTURE_RMS = 0.5  # of x'δ over the areas, a priori
# The variance of each kind of group effect.
_GROUP_PRIORS = {
    "group_variance": VariancePrior("gamma", 1.0, 2.0),
    "group_spread": VariancePrior("gamma", 1.0, 10.0),
    "group_slope": VariancePrior("gamma", 1.0, 10.0),
}
# The log odds of an estimated ρ are normal, and cut off at four SDs.
ODDS_CENTRE, ODDS_SD, ODDS_REACH = 2.0, 2.0, 8.0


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


def intercept_column(model: ArealModel) -> int | None:
    """The index of the design's column of ones."""
    ones = np.all(model.design == 1, axis=0)
    ones[[covariate.column for covariate in model.noisy_covariates]] = False
    return int(ones.argmax()) if ones.any() else None


def level_sd(model: ArealModel) -> float:
    """The share of an ICAR intercept's prior SD that the sampler keeps in the field's level.

    The intercept is the sum of two independent normals, a coefficient and the field's mean. That
    is the same model as a field that sums to zero, yet lets one site change at a time.
    """
    return min(model.observed.size**-0.5, 0.5 * (model.beta_sd or COUNT_LEVEL_SD))


def lay_out_parameters(
    model: ArealModel, coefficient_sds: Floats, sized: bool, group_kinds: int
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

    for name in model.coefficient_names:
        add(f"delta[{name}]", _Prior(quadratic=variances.size / _DEPARTURE_RMS**2), sized)
    first_log, spatial = len(names), model.process in ("car", "icar")
    on_variance = _on_log_variance(model.variance_prior or DEFAULT_VARIANCE_PRIORS[model.latent])
    has_nugget = model.process != "car" or model.latent == "count"
    field = add("sigma2", on_variance, spatial)
    nugget = add("phi2" if spatial else "sigma2", on_variance, has_nugget)
    excess = add("tau2", _lognormal(*_EXCESS_PRIOR), sized)
    decay = add("kappa", _lognormal(*_DECAY_PRIOR), sized)
    first_group = len(names)
    for grouping in model.groupings:
        for kind, prior in list(_GROUP_PRIORS.items())[:group_kinds]:
            add(f"{kind}[{grouping.name}]", _on_log_variance(prior))
    estimated = model.process == "car" and model.car_rho is None
    dependence = add("rho", _lognormal(math.exp(ODDS_CENTRE), ODDS_SD), estimated)
    indices = (first_log, nugget, excess, decay, field, first_group, dependence)
    return Parameters(*indices, *np.array(priors, dtype=np.float64).T.copy()), tuple(names)
