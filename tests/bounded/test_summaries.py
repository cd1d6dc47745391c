import numpy as np
import pytest
from scipy import optimize, stats

from noisewise._streams import stream
from noisewise.bounded import summarise
from noisewise.errors import InputError


@pytest.mark.parametrize("family", [stats.gamma(3), stats.expon(), stats.beta(5, 1), stats.t(1)])
def test_interval_of_exact_quantiles_is_the_shortest(family):
    size = 100_000
    found = summarise(family.ppf(np.arange(1, size + 1) / (size + 1)), 0.9)
    best = optimize.minimize_scalar(
        lambda tail: family.ppf(tail + 0.9) - family.ppf(tail), bounds=(0, 0.1)
    )
    assert family.cdf([found.lower, found.upper]) == pytest.approx([best.x, best.x + 0.9], abs=2e-3)
    assert found.upper - found.lower == pytest.approx(best.fun, rel=1e-3)


def test_interval_from_a_short_chain_has_the_right_length_on_average():
    found = [summarise(draws) for draws in stream(1).laplace(size=(500, 2500))]
    lengths = [each.upper - each.lower for each in found]
    assert np.mean(lengths) == pytest.approx(2 * np.log(20), abs=4 * stats.sem(lengths))


def test_mode_is_the_peak_of_silvermans_kernel_estimate():
    draws = stream(1).gamma(3, size=2000)
    bandwidth = 0.9 * min(draws.std(ddof=1), stats.iqr(draws) / 1.34) * len(draws) ** -0.2
    grid = np.linspace(0, 5, 2001)
    density = stats.gaussian_kde(draws, bandwidth / draws.std(ddof=1))(grid)
    found = summarise(draws)
    assert found.mode == pytest.approx(grid[density.argmax()], abs=0.05 * bandwidth)
    assert (found.mean, found.sd) == pytest.approx((draws.mean(), draws.std(ddof=1)))


def test_degenerate_draws():
    assert summarise([3.0] * 10) == (3, 0, 3, 3, 3)
    assert summarise([1, 2])[2:4] == (1, 2)


@pytest.mark.parametrize(("draws", "level"), [([1], 0.9), ([1, np.nan, 2], 0.9), ([1, 2], 95)])
def test_mistakes_are_refused(draws, level):
    with pytest.raises(InputError):
        summarise(draws, level)
