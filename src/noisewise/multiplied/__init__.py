"""Multiple imputation for noise-multiplied data, after Klein and Sinha (2013).

An agency calls `impute_table`, and a user of its imputations `pool_table`. The other functions are
their steps, on arrays. Equation numbers in this package are the paper's.
"""

from typing import TYPE_CHECKING

from noisewise._lazy import on_first_use
from noisewise.multiplied.estimands import Estimate
from noisewise.multiplied.imputation import impute
from noisewise.multiplied.likelihood import LikelihoodFit, fit_likelihood, log_likelihood
from noisewise.multiplied.multivariate import impute_jointly
from noisewise.multiplied.noise import LognormalNoise, SplitUniformNoise, UniformNoise
from noisewise.multiplied.pooling import pool, pool_estimates
from noisewise.multiplied.release import Release, multiply
from noisewise.multiplied.risk import DisclosureRisk, disclosure_risk

if TYPE_CHECKING:
    from noisewise.multiplied.tables.imputed import ImputedTable
    from noisewise.multiplied.tables.imputing import impute_table
    from noisewise.multiplied.tables.pooling import pool_table

__all__ = [
    "DisclosureRisk",
    "Estimate",
    "ImputedTable",
    "LikelihoodFit",
    "LognormalNoise",
    "Release",
    "SplitUniformNoise",
    "UniformNoise",
    "disclosure_risk",
    "fit_likelihood",
    "impute",
    "impute_jointly",
    "impute_table",
    "log_likelihood",
    "multiply",
    "pool",
    "pool_estimates",
    "pool_table",
]

# These need pandas, for which the pipeline's jobs should not wait.
__getattr__ = on_first_use(
    __name__,
    {
        "ImputedTable": "noisewise.multiplied.tables.imputed",
        "impute_table": "noisewise.multiplied.tables.imputing",
        "pool_table": "noisewise.multiplied.tables.pooling",
    },
)
