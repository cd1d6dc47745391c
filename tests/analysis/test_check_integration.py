import numpy as np
import pytest
from grid_fits import count_masses, shapes_of
from scipy import stats

from noisewise.analysis.checks import importance
from noisewise.analysis.checks.integration import lattice_total, log_marginal_likelihood
from noisewise.analysis.checks.releases import Releases
from noisewise.areal.counts.likelihoods import ReleasedValues
from noisewise.areal.counts.predictive import CountPredictive
from noisewise.noise import IntegerNoise, get_mechanism

GAPPY = IntegerNoise({-4: 0.1, 0: 0.6, 1: 0.1, 6: 0.2})
COUNTS = np.arange(6000.0)


def one_row(mechanism, value, scale, withheld=False, lowest=-np.inf):
    arrays = (np.array([each]) for each in (float(value), float(scale), withheld, float(lowest)))
    return Releases(get_mechanism(mechanism), *arrays)


def exact(row, mean, sd):
    if row.mechanism.discrete:
        points = COUNTS + (row.value[0] % 1 or 1)
        masses = stats.lognorm.pdf(points, sd, scale=np.exp(mean))
    else:
        grid, step = np.linspace(-9, 9, 40_001, retstep=True)
        points, masses = np.exp(mean + sd * grid), stats.norm.pdf(grid) * step
    return np.log(masses @ np.exp(row.log_likelihood(points[None])[0]))


def summed_out(row, shapes, outlier_scale):
    """The log probability of a count's release under each of `shapes`, as (draws, 3)."""
    predictive = CountPredictive(shapes[:, :, None], np.array([outlier_scale]), np.array([False]))
    measured = ReleasedValues(np.arange(1), row.value, row.scale, row.withheld, row.lowest)
    return predictive.log_marginal_likelihood(row.mechanism, measured)[0]


def summed_by_brute_force(row, shapes, outlier_scale):
    if row.withheld[0]:
        below = [
            np.exp(row.mechanism.log_below(end, COUNTS, row.scale[0])) if abs(end) < np.inf else 0
            for end in (row.value[0], row.lowest[0])
        ]
        likelihood = below[0] - below[1]
    else:
        likelihood = np.exp(row.log_likelihood(COUNTS[None])[0])
    return np.log([count_masses(*each, outlier_scale, COUNTS) @ likelihood for each in shapes])


@pytest.mark.parametrize(
    ("mechanism", "scales", "withheld"),
    [
        ("discrete-gaussian", (0.2, 5.6, 100), None),
        ("double-geometric", (0.3, 2, 50), None),
        ("laplace", (0.01, 1, 30), None),
        ("random-rounding", (3, 5, 100), None),
        (GAPPY, (1,), None),
        ("discrete-gaussian", (0.2, 5.6, 25), np.inf),
        ("discrete-gaussian", (0.2, 5.6, 25), 9),
        ("random-rounding", (3,), np.inf),
    ],
)
def test_sums_over_counts_agree_with_brute_force(mechanism, scales, withheld):
    """`withheld` is the width of the range that the released value is known to lie in."""
    rng = np.random.default_rng(1)
    for scale in np.repeat(scales, 8):
        centre, spread = rng.uniform(-1, 4), rng.uniform(0.1, 0.9)
        mean = np.exp(centre + spread * rng.choice([0.1, 1]) * rng.standard_normal(3))
        shapes = shapes_of(mean, np.ceil(2 / (spread * rng.uniform(0.85, 1.15, 3)) ** 2)).T
        true = np.ceil(np.exp(centre + spread * rng.uniform(-3, 3)))
        value = get_mechanism(mechanism).release(rng, true, scale) + 3 * bool(withheld)
        row = one_row(mechanism, value, scale, bool(withheld), value - (withheld or np.inf))
        laws = row, shapes, 10 * np.exp(centre)
        np.testing.assert_allclose(
            summed_out(*laws),
            summed_by_brute_force(*laws),
            atol=0.01,
            rtol=0.005,
            err_msg=f"{laws}",
        )


@pytest.mark.parametrize(
    ("mechanism", "scales"),
    [
        ("gaussian", (0.5, 10, 300)),
        ("laplace", (0.5, 10, 300)),
        ("double-geometric", (0.3, 5, 100)),
        ("discrete-gaussian", (0.5, 20)),
    ],
)
def test_integrals_agree_with_brute_force(mechanism, scales):
    rng, is_discrete = np.random.default_rng(1), get_mechanism(mechanism).discrete
    for scale in np.repeat(scales, 8):
        centre, spread = rng.uniform(-1, 4), rng.uniform(0.1, 0.9)
        mean = centre + spread * rng.choice([0.1, 1]) * rng.standard_normal(3)
        sd = spread * rng.uniform(0.85, 1.15, 3)
        true = np.exp(centre + spread * rng.uniform(-3, 3))
        value = get_mechanism(mechanism).release(rng, np.ceil(true) if is_discrete else true, scale)
        row = one_row(mechanism, value + 0.25 * is_discrete * rng.integers(2), scale)
        found = log_marginal_likelihood(row, mean[None], sd[None] ** 2)[0]
        expected = [exact(row, *law) for law in zip(mean, sd, strict=True)]
        np.testing.assert_allclose(found, expected, atol=0.01, rtol=0.005, err_msg=f"{row} {mean}")


@pytest.mark.parametrize("mechanism", ["double-geometric", "laplace"])
@pytest.mark.parametrize("value", [1e5, 1e9, 1e12])
@pytest.mark.parametrize("sds_out", [0, 3, -30])
def test_a_sharp_likelihood_on_a_huge_value_gives_the_lognormal_density(mechanism, value, sds_out):
    mean = np.log(value) - 0.05 * (sds_out + np.array([-0.5, 0, 0.5]))
    row = one_row(mechanism, value, 1)
    found = log_marginal_likelihood(row, mean[None], np.full((1, 3), 0.05**2))[0]
    expected = stats.lognorm.logpdf(value, 0.05, scale=np.exp(mean))
    np.testing.assert_allclose(found, expected, atol=0.003)


@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize("value", [1e5, 1e9])
@pytest.mark.parametrize("sds_out", [0, 3, -30])
def test_a_sharp_likelihood_on_a_huge_count_gives_its_probability(scale, value, sds_out):
    shapes = shapes_of(value * np.exp(-0.05 * (sds_out + np.array([-0.5, 0, 0.5]))), 800.0).T
    found = summed_out(one_row("double-geometric", value, scale), shapes, 10 * value)
    expected = [count_masses(*each, 10 * value, np.array([value]))[0] for each in shapes]
    np.testing.assert_allclose(found, np.log(expected), atol=0.003)


def test_laws_that_are_far_apart_and_narrow_keep_their_values():
    """As when the noise drowns the data, and the parameters range over their priors."""
    row = one_row("laplace", -40, 100)
    mean, sd = np.linspace(-12, 5, 12), np.tile([0.05, 0.3], 6)
    found = log_marginal_likelihood(row, mean[None], sd[None] ** 2)[0]
    expected = [exact(row, *law) for law in zip(mean, sd, strict=True)]
    np.testing.assert_allclose(found, expected, atol=0.01)
    laws = row, shapes_of(np.exp(mean), np.ceil(2 / sd**2)).T, 10.0
    np.testing.assert_allclose(summed_out(*laws), summed_by_brute_force(*laws), atol=0.01)


def test_no_exposure_means_a_true_zero():
    row = one_row("laplace", 3, 2)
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
