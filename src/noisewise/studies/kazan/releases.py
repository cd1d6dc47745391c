"""The releases and priors of the paper's examples, which the config's `examples` may replace."""

from noisewise.bounded.model import ConjugatePrior, MomentRelease
from noisewise.bounded.regression_model import RegressionPrior, RegressionRelease

# Example 1: blood lead of 43 policemen (Mortada et al., 2001), in µg/dL.
BLOOD_LEAD = MomentRelease(43, 34.30268, 47.16779**2, (0, 100), 0.25, 0.25)
BLOOD_LEAD_PRIOR = ConjugatePrior(mu0=12.5, sigma0=3.8, kappa0=1, nu0=1)
BLOOD_LEAD_CONFIDENTIAL = 32.08, 16.98

# Section 5: cirrhosis deaths on wine and liquor consumption in 46 states (Brownlee, 1965).
CIRRHOSIS = RegressionRelease(
    n=46,
    sums=(9.5667, 3.9422, 18.6849, -3.9208, 3.6187),
    powers=(6.1544, 7.4394, 0.9929, 5.2798),
    scale=10,
)
CIRRHOSIS_PRIOR = RegressionPrior(intercept=1, slope=0, precision=0.25, shape=20, scale=0.5)
CIRRHOSIS_CONFIDENTIAL = 12.2313, 4.8042, 16.0226, 5.7357, 7.9637

# Appendix I.2: one data set and one noise draw, under two sets of bounds.
CENTRAL = MomentRelease(50, 0.426782, 0.077018, (0, 1), 0.25, 0.25)
NEAR_A_BOUND = MomentRelease(50, -1.330438, 23.176483, (0, 25), 0.25, 0.25)
APPENDIX_CONFIDENTIAL = 0.5, 0.2

# Figure 6.
GAMMA_MIXTURE = {"alpha": 2, "beta": 2, "lambda": 1, "tau": 1}
