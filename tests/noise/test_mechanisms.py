import mpmath
import numpy as np
import pytest
from scipy import special, stats

from noisewise import noise
from noisewise.errors import InputError

every_mechanism = pytest.mark.parametrize(
    "mechanism", [noise.get_mechanism(name) for name in noise.MECHANISM_NAMES], ids=lambda m: m.name
)
SCALES = [0.1, 0.6, 1.49, 2.9, 3.0, 40.0, 10_000.0]


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("name", ["discrete-gaussian", "double-geometric"])
def test_integer_noise_agrees_with_summation_far_into_the_tails(name, scale):
    mechanism = noise.get_mechanism(name)
    reach = int(110 * scale) + 120
    k = np.arange(-reach, reach + 1.0)
    log_mass = -0.5 * (k / scale) ** 2 if mechanism.gaussian_tails else -np.abs(k) / scale
    log_mass -= special.logsumexp(log_mass)
    assert mechanism.variance(scale) == pytest.approx(np.exp(log_mass) @ k**2, rel=1e-11)
    for x in np.floor(np.array([-60, -9, -7.5, -2.9, -1, 0, 0.5, 4]) * scale):
        expected = special.logsumexp(log_mass[k <= x])
        assert mechanism.log_density(x, scale) == pytest.approx(log_mass[k == x][0], rel=1e-12)
        assert mechanism.log_cdf(x + 0.5, scale) == pytest.approx(expected, rel=1e-12, abs=1e-14)
        assert mechanism.log_survival(-x - 1, scale) == mechanism.log_cdf(x, scale)
    assert mechanism.density(0.5, scale) == 0


@pytest.mark.parametrize("x", [-5000.0, -70.0, -1.0, 0.0, 3.0, 20.0])
def test_continuous_noise_agrees_with_high_precision(x):
    with mpmath.workdps(60):
        half_tail = mpmath.exp(-abs(x) / 2) / 2
        exact = {
            "gaussian": (mpmath.npdf(x, 0, 2), mpmath.ncdf(x, 0, 2)),
            "laplace": (half_tail / 2, half_tail if x < 0 else 1 - half_tail),
        }
        for name, values in exact.items():
            mechanism = noise.get_mechanism(name)
            found = mechanism.log_density(x, 2), mechanism.log_cdf(x, 2)
            np.testing.assert_allclose(found, [float(mpmath.log(v)) for v in values], rtol=1e-12)


@every_mechanism
@pytest.mark.parametrize("upper", [False, True])
def test_quantile_inverts_the_distribution(mechanism, upper):
    p = np.concatenate([np.logspace(-300, -1, 300), np.linspace(0.01, 0.99, 99)])[:, None]
    scale = np.geomspace(0.05, 1e4, 40)
    x = mechanism.quantile(p, scale, upper=upper)
    tail = mechanism.survival if upper else mechanism.cdf
    if mechanism.discrete:
        sign = -1 if upper else 1
        assert (sign * tail(x, scale) >= sign * p).all()
        assert (sign * tail(x - 1, scale) < sign * p).all()
    else:
        np.testing.assert_allclose(tail(x, scale) / p, 1, rtol=1e-11)


@every_mechanism
def test_ends_of_the_range(mechanism):
    assert list(mechanism.quantile([0, 0.5, 1], 5)) == [-np.inf, 0, np.inf]
    assert list(mechanism.cdf([-np.inf, np.inf], 5)) == [0, 1]
    assert np.isnan(mechanism.cdf(np.nan, 5))


@every_mechanism
def test_draws_follow_the_distribution_with_a_scale_for_each_row(mechanism):
    rng = np.random.default_rng(1)
    draws = mechanism.draw(rng, SCALES, (20_000, len(SCALES)))
    uniform = mechanism.cdf(draws, SCALES)
    if mechanism.discrete:
        uniform -= rng.random(draws.shape) * mechanism.density(draws, SCALES)
    assert stats.kstest(uniform, "uniform").pvalue.min() > 1e-4


def test_raims_quantiles():
    scale = noise.scale_from_geometric_rho(0.01)
    assert list(noise.get_mechanism("double-geometric").quantile([0.005, 0.995], scale)) == [
        -458,
        458,
    ]


def test_approximation_variances():
    found = [noise.get_mechanism(name).approximation_variance(2) for name in noise.MECHANISM_NAMES]
    assert found == pytest.approx([2 * np.pi, 4, 4, 2 * np.pi])


def test_budgets():
    assert noise.scale_from_epsilon(0.5, 2) == 4
    assert noise.epsilon_from_scale(4, 2) == 0.5
    assert noise.scale_from_zcdp_rho(0.125, 2) == 4
    assert noise.zcdp_rho_from_scale(4, 2) == 0.125
    assert noise.geometric_rho_from_scale(noise.scale_from_geometric_rho(0.3)) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: noise.get_mechanism("normal"), "choose from laplace"),
        (lambda: noise.get_mechanism("laplace").cdf(0, [1, -2]), r"not -2 \(at index 1\)"),
        (lambda: noise.get_mechanism("laplace").cdf([0, 1, 2], [1, 2]), "shapes"),
        (lambda: noise.get_mechanism("laplace").quantile(1.5, 1), "between 0 and 1"),
        (lambda: noise.scale_from_epsilon("big"), "epsilon must be numeric"),
        (lambda: noise.scale_from_geometric_rho(1), "below 1"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
