"""Inference from noisy summaries of bounded data (Kazan and Reiter).

`sample_moments` and `sample_records` take a noisy mean and variance, and `sample_regression` a
regression's noisy sufficient statistics. docs/bounded.md has worked examples.
"""

from noisewise.bounded.distributions import TruncatedGammaMixture, truncated_gamma, truncated_normal
from noisewise.bounded.model import ConjugatePrior, MomentRelease
from noisewise.bounded.moments import MomentPosterior, sample_moments, sample_records
from noisewise.bounded.regression import RegressionPosterior, sample_regression
from noisewise.bounded.regression_model import RegressionPrior, RegressionRelease
from noisewise.bounded.summaries import Summary, summarise

__all__ = [
    "ConjugatePrior",
    "MomentPosterior",
    "MomentRelease",
    "RegressionPosterior",
    "RegressionPrior",
    "RegressionRelease",
    "Summary",
    "TruncatedGammaMixture",
    "sample_moments",
    "sample_records",
    "sample_regression",
    "summarise",
    "truncated_gamma",
    "truncated_normal",
]
