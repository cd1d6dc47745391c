"""The priors that the count and lognormal models share, and the defaults that users see."""

import numpy as np

from noisewise.areal.model.description import ArealModel, VariancePrior

DEFAULT_VARIANCE_PRIORS = {
    "lognormal": VariancePrior("gamma", 10.0, 10.0),  # Irimata et al., Section 3
    "count": VariancePrior("lognormal", 0.15, 1.6),
}
# Without `beta_sd`: the prior SDs of the log value at the covariates' centre, and of the change
# that each covariate makes to it over its own spread.
LEVEL_SD, SLOPE_SD = 5.0, 2.5
# The log odds of an estimated ρ are normal, and cut off at four SDs.
ODDS_CENTRE, ODDS_SD, ODDS_REACH = 2.0, 2.0, 8.0


def intercept_column(model: ArealModel) -> int | None:
    """The index of the design's column of ones."""
    ones = np.all(model.design == 1, axis=0)
    ones[[covariate.column for covariate in model.noisy_covariates]] = False
    return int(ones.argmax()) if ones.any() else None
