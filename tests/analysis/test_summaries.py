import numpy as np
import pytest
from scipy import stats

from noisewise._convergence import Target
from noisewise.analysis import summaries
from noisewise.areal.chains.posterior import Posterior


@pytest.mark.parametrize("level", [0.5, 0.95, 0.99])
def test_limits_hold_their_probability_even_from_few_draws(level):
    draws = np.random.default_rng(1).normal(size=(2, 100, 25_000))[:, :, ::2]
    lower, upper = summaries.interval(draws, level)
    held = stats.norm.cdf(upper) - stats.norm.cdf(lower)
    # The rank is rounded down, which adds less than 2 / (N + 1).
    assert level - 4 * stats.sem(held) < held.mean() < level + 2 / 201


def test_limits_are_those_that_the_studies_score():
    draws = np.random.default_rng(2).gamma(2, size=(4, 250, 3000))
    posterior = Posterior((), draws[:, :, :0], draws, None, Target(), 0, 0.0)
    np.testing.assert_array_equal(summaries.interval(draws, 0.9), posterior.interval(0.9))
