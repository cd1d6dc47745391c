"""Inference from noisy summaries of bounded data (Kazan and Reiter).

`fit_moments` takes a noisy mean and variance, and `fit_regression` a regression's noisy sufficient
statistics. Both return tables; the `sample_*` functions under them return arrays of draws.
"""

from typing import TYPE_CHECKING

from noisewise._lazy import on_first_use
from noisewise.bounded.distributions import TruncatedGammaMixture, truncated_gamma, truncated_normal
from noisewise.bounded.model import ConjugatePrior, MomentRelease
from noisewise.bounded.moments import MomentPosterior, sample_moments, sample_records
from noisewise.bounded.regression import RegressionPosterior, sample_regression
from noisewise.bounded.regression_model import RegressionPrior, RegressionRelease
from noisewise.bounded.summaries import Summary, summarise

if TYPE_CHECKING:
    from noisewise.bounded.fitting import fit_moments, fit_regression
    from noisewise.bounded.result import BoundedFit

__all__ = [
    "BoundedFit",
    "ConjugatePrior",
    "MomentPosterior",
    "MomentRelease",
    "RegressionPosterior",
    "RegressionPrior",
    "RegressionRelease",
    "Summary",
    "TruncatedGammaMixture",
    "fit_moments",
    "fit_regression",
    "sample_moments",
    "sample_records",
    "sample_regression",
    "summarise",
    "truncated_gamma",
    "truncated_normal",
]

# These need pandas, for which the pipeline's jobs should not wait.
__getattr__ = on_first_use(
    __name__,
    {
        "BoundedFit": "noisewise.bounded.result",
        "fit_moments": "noisewise.bounded.fitting",
        "fit_regression": "noisewise.bounded.fitting",
    },
)
