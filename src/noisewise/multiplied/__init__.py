"""Multiple imputation for noise-multiplied data, after Klein and Sinha (2013).

An agency calls `multiply` (or describes values that are multiplied already with `Release`), then
`impute` or `impute_jointly`, and checks the result with `disclosure_risk`. A user of the
imputations calls `pool` or `pool_estimates`. Equation numbers in this package are the paper's.
"""

from noisewise.multiplied.estimands import Estimate
from noisewise.multiplied.imputation import impute
from noisewise.multiplied.likelihood import LikelihoodFit, fit_likelihood, log_likelihood
from noisewise.multiplied.multivariate import impute_jointly
from noisewise.multiplied.noise import LognormalNoise, SplitUniformNoise, UniformNoise
from noisewise.multiplied.pooling import pool, pool_estimates
from noisewise.multiplied.release import Release, multiply
from noisewise.multiplied.risk import DisclosureRisk, disclosure_risk

__all__ = [
    "DisclosureRisk",
    "Estimate",
    "LikelihoodFit",
    "LognormalNoise",
    "Release",
    "SplitUniformNoise",
    "UniformNoise",
    "disclosure_risk",
    "fit_likelihood",
    "impute",
    "impute_jointly",
    "log_likelihood",
    "multiply",
    "pool",
    "pool_estimates",
]
