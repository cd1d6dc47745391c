import numpy as np
import pytest
from grid_fits import count_masses
from scipy import stats

from noisewise.analysis.checks import importance
from noisewise.analysis.checks.integration import lattice_total, log_marginal_likelihood
from noisewise.analysis.checks.measurements import Measurements
from noisewise.noise import IntegerNoise, get_mechanism

GAPPY = IntegerNoise({-4: 0.1, 0: 0.6, 1: 0.1, 6: 0.2})
COUNTS = np.arange(6000.0)


def one_row(mechanism, support, value, scale, withheld=False):
    arrays = (np.array([each]) for each in (float(value), withheld, float(scale)))
    return Measurements(get_mechanism(mechanism), support, *arrays)


def exact(row, mean, sd):
    if row.support == "count":
        points, masses = COUNTS, count_masses(mean, sd, COUNTS)
    elif row.support == "lattice":
        points = COUNTS + (row.value[0] % 1 or 1)
        masses = stats.lognorm.pdf(points, sd, scale=np.exp(mean))
    else:
        grid, step = np.linspace(-9, 9, 40_001, retstep=True)
        points, masses = np.exp(mean + sd * grid), stats.norm.pdf(grid) * step
    return np.log(masses @ np.exp(row.log_likelihood(points[None])[0]))


@pytest.mark.parametrize(
    ("mechanism", "support", "scales", "withheld"),
    [
        ("discrete-gaussian", "count", (0.2, 5.6, 100), False),
        ("double-geometric", "count", (0.3, 2, 50), False),
        ("laplace", "count", (0.01, 1, 30), False),
        ("random-rounding", "count", (3, 5, 100), False),
        (GAPPY, "count", (1,), False),
        ("discrete-gaussian", "count", (0.2, 5.6, 25), True),
        ("random-rounding", "count", (3,), True),
        ("gaussian", "continuous", (0.5, 10, 300), False),
        ("laplace", "continuous", (0.5, 10, 300), False),
        ("double-geometric", "lattice", (0.3, 5, 100), False),
        ("discrete-gaussian", "lattice", (0.5, 20), False),
    ],
)
def test_integrals_agree_with_brute_force(mechanism, support, scales, withheld):
    rng = np.random.default_rng(1)
    for scale in np.repeat(scales, 8):
        centre, spread = rng.uniform(-1, 4), rng.uniform(0.1, 0.9)
        mean = centre + spread * rng.choice([0.1, 1]) * rng.standard_normal(3)
        sd = spread * rng.uniform(0.85, 1.15, 3)
        true = np.exp(centre + spread * rng.uniform(-3, 3))
        true = true if support == "continuous" else np.ceil(true)
        value = get_mechanism(mechanism).release(rng, true, scale) + 3 * withheld
        value += 0.25 * (support == "lattice") * rng.integers(2)
        row = one_row(mechanism, support, value, scale, withheld)
        found = log_marginal_likelihood(row, mean[None], sd[None] ** 2)[0]
        expected = [exact(row, *law) for law in zip(mean, sd, strict=True)]
        np.testing.assert_allclose(found, expected, atol=0.01, rtol=0.005, err_msg=f"{row} {mean}")


@pytest.mark.parametrize("support", ["count", "lattice", "continuous"])
@pytest.mark.parametrize("value", [1e5, 1e9, 1e12])
@pytest.mark.parametrize("sds_out", [0, 3, -30])
def test_a_sharp_likelihood_on_a_huge_count_gives_the_lognormal_density(support, value, sds_out):
    row = one_row("laplace" if support == "continuous" else "double-geometric", support, value, 1)
    mean = np.log(value) - 0.05 * (sds_out + np.array([-0.5, 0, 0.5]))
    found = log_marginal_likelihood(row, mean[None], np.full((1, 3), 0.05**2))[0]
    expected = stats.lognorm.logpdf(value, 0.05, scale=np.exp(mean))
    np.testing.assert_allclose(found, expected, atol=0.003)


def test_laws_that_are_far_apart_and_narrow_keep_their_values():
    """As when the noise drowns the data, and the parameters roam over their priors."""
    row = one_row("laplace", "count", -40, 100)
    mean, sd = np.linspace(-12, 5, 12), np.tile([0.05, 0.3], 6)
    found = log_marginal_likelihood(row, mean[None], sd[None] ** 2)[0]
    expected = [exact(row, *law) for law in zip(mean, sd, strict=True)]
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_no_exposure_means_a_true_zero():
    row = one_row("laplace", "count", 3, 2)
    found = log_marginal_likelihood(row, np.full((1, 2), -np.inf), np.ones((1, 2)))
    np.testing.assert_allclose(found, stats.laplace.logpdf(3, scale=2))


def test_the_lattice_total_is_the_sum_of_the_densities():
    mean, sd = np.array([[-1.0], [0.0], [3.4], [6.0]]), np.array([[1.0], [0.1], [0.5], [0.3]])
    expected = stats.lognorm.pdf(COUNTS[1:], sd, scale=np.exp(mean)).sum(axis=1)
    np.testing.assert_allclose(lattice_total(mean, sd**2)[:, 0], expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_weights_are_smoothed_as_arviz_does():
    arviz = pytest.importorskip("arviz")
    if not hasattr(arviz, "psislw"):
        pytest.skip("needs ArviZ 0.x")
    log_ratios = np.random.default_rng(2).normal(size=(6, 400)) * np.c_[[0.5, 1, 1, 2, 3, 8]]
    for ours, theirs in zip(importance.smooth(log_ratios), arviz.psislw(log_ratios), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_the_shape_tells_even_light_and_hopeless_weights_apart():
    uniform = np.random.default_rng(3).random(4000)
    lone = np.where(np.arange(4000) == 7, 0.0, -2000.0)
    log_ratios = np.array([0 * uniform, -0.3 * np.log(uniform), -np.log(uniform), lone])
    log_weights, shapes = importance.smooth(log_ratios)
    np.testing.assert_allclose(np.exp(log_weights).sum(axis=1), 1)
    # The standard error is (1 + k) / √190.
    np.testing.assert_allclose(shapes, [np.nan, 0.3, 1, np.inf], atol=0.3)
