"""Draws against quadrature or summation of the target, written out here from the formulas."""

import numpy as np
import pytest
from scipy import stats

from noisewise.direct import DirectSampler, Lognormal, Normal, StudentT, TransformedNormal
from noisewise.errors import InputError
from noisewise.noise import MECHANISM_NAMES, get_mechanism, scale_from_geometric_rho

every_base = pytest.mark.parametrize("mechanism", MECHANISM_NAMES)

# z, λ, and the μ and σ of log y
SETTINGS = {
    "ordinary": (10, 3, 3, 1.4),
    "off the integers": (7.25, 2, 1, 0.5),
    "example 4.2": (244_388, 0.83, 3.5, 2.9),
    "far above the weight": (200_000, 99.5, -2, 2.9),
    "far above, wide noise": (200_000, 10_000, -2, 1),
    "far above, narrow noise": (200_000, 0.1, -2, 1),
    "two modes": (210, 10, 0, 0.9),
    "below zero": (-10, 99.5, 3.5, 2.9),
    "far below zero": (-5000, 2, 1, 1),
    "far below zero, narrow noise": (-300.5, 0.1, 1, 1),
    "drowned": (-12_000, 10_000, 0, 1),
    "narrow noise": (3, 0.1, 0, 1),
    "diffuse": (40.001, 100, -3, 5),
    "tiny variance": (30, 5, 3.5, 1e-5),
    "tiny variance in conflict": (244_388, 1, 3.5, 1e-4),
    "mild conflict": (160, 4, 4.6, 0.04),
    "weight far above": (5, 1, 40, 1),
}
WEIGHTS = {
    "lognormal": Lognormal,
    "transformed": TransformedNormal,
    "normal": lambda mu, sigma: Normal(np.exp(min(mu, 9)), sigma * np.exp(min(mu, 4))),
    "student": lambda mu, sigma: StudentT(np.exp(min(mu, 9)), sigma * np.exp(min(mu, 4)), 3),
}


def log_weight(weight, y):
    if isinstance(weight, Normal):
        return -0.5 * ((y - weight.mu) / weight.sigma) ** 2
    if isinstance(weight, StudentT):
        squares = ((y - weight.mu) / weight.sigma) ** 2
        return -(weight.dof + 1) / 2 * np.log1p(squares / weight.dof)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(y + getattr(weight, "shift", 0))
        values = -0.5 * ((logs - weight.mu) / weight.sigma) ** 2
        values -= logs * isinstance(weight, Lognormal)
    return np.where(np.isnan(values), -np.inf, values)


def reference_uniforms(draws, weight, mechanism, z, scale):
    """The draws through the target's CDF, randomised on a lattice: uniform if they are right."""
    noise = get_mechanism(mechanism)

    def log_target(y):
        standard = (z - y) / scale
        return log_weight(weight, y) - (
            0.5 * standard**2 if noise.gaussian_tails else abs(standard)
        )

    reach = 40 * scale + 20
    low, high = min(z, 0) - reach, max(z, 9000) + reach
    if noise.discrete:
        grid = np.arange(np.floor(low), high) + z % 1
        logs = log_target(grid)
        mass = np.exp(logs - logs.max())
        place = np.rint(draws - grid[0]).astype(int)
        np.testing.assert_allclose(draws, grid[place], rtol=1e-12)
        jitter = np.random.default_rng(0).random(len(draws))
        return (np.cumsum(mass)[place] - jitter * mass[place]) / mass.sum()

    around = np.geomspace(1e-9, high - low, 2000)
    grid = [np.geomspace(1e-40, high, 5000), np.linspace(low, high, 2000)]
    grid += [centre + sign * around for centre in (z, weight.mu) for sign in (-1, 1)]
    grid = np.unique(np.concatenate(grid))
    for _ in range(3):  # Zoom in on the peak, which may be far narrower than the grid.
        logs = log_target(grid)
        peak = np.flatnonzero(logs > logs.max() - 30)
        ends = grid[max(peak[0] - 1, 0)], grid[min(peak[-1] + 1, len(grid) - 1)]
        grid = np.union1d(grid, np.linspace(*ends, 2000))
    logs = log_target(grid)
    density = np.exp(logs - logs.max())
    cdf = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1])))
    return np.interp(draws, grid, cdf / cdf[-1])


def assert_uniform(uniforms, bias=0.0):
    # Kolmogorov's limit at level 1e-5, since about 400 cases run; and each 0.5% tail within 5 SEs.
    size = len(uniforms)
    assert stats.kstest(uniforms, "uniform", method="asymp").statistic < 2.47 / size**0.5 + bias
    for tail in (uniforms < 0.005, uniforms > 0.995):
        assert abs(tail.mean() - 0.005) < 5 * (0.005 / size) ** 0.5 + bias


@every_base
@pytest.mark.parametrize("family", WEIGHTS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_exact_draws_follow_the_target(setting, family, mechanism):
    z, scale, mu, sigma = SETTINGS[setting]
    problem = WEIGHTS[family](mu, sigma), mechanism, z, scale
    draws = DirectSampler(*problem).draw(np.random.default_rng(1), 10_000)
    assert_uniform(reference_uniforms(draws, *problem))


@every_base
def test_shifted_transformation(mechanism):
    problem = TransformedNormal(0, 1, shift=1), mechanism, -2, 3
    draws = DirectSampler(*problem).draw(np.random.default_rng(2), 10_000)
    assert -1 < draws.min() <= 0
    assert_uniform(reference_uniforms(draws, *problem))


@every_base
@pytest.mark.parametrize("family", WEIGHTS)
@pytest.mark.parametrize("setting", ["ordinary", "example 4.2", "two modes", "far below zero"])
def test_step_draws_are_within_their_bound(setting, family, mechanism):
    z, scale, mu, sigma = SETTINGS[setting]
    problem = WEIGHTS[family](mu, sigma), mechanism, z, scale
    sampler = DirectSampler(*problem)
    bound = sampler.step_function(4000).total_variation_bound
    if family == "normal" and bound > 0.1:
        # Far out in the tails of both factors, steps cannot follow P(A_u), and the bound says so.
        assert abs(z - problem[0].mu) > 500 * (scale + problem[0].sigma)
        return
    assert bound < 0.1
    draws = sampler.draw_by_steps(np.random.default_rng(3), 10_000, steps=4000)
    assert_uniform(reference_uniforms(draws, *problem), bias=bound)


@every_base
def test_level_probability_is_the_noise_mass_where_the_weight_is_high(mechanism):
    weight, noise = Lognormal(3, 0.5), get_mechanism(mechanism)
    spacing = 1 if noise.discrete else 1e-4
    y = np.arange(spacing, 300, spacing)
    relative = log_weight(weight, y) - log_weight(weight, np.exp(3 - 0.5**2))
    mass = noise.density(60 - y, 2) * spacing
    log_u = [-np.inf, -9, -4, -3, -0.5, -0.01]
    np.testing.assert_allclose(
        DirectSampler(weight, mechanism, 60, 2).log_level_probability(log_u),
        [np.log(mass[relative > level].sum()) for level in log_u],
        atol=1e-12 if noise.discrete else 2e-3,
    )


def raims_example(z, mu, variance, rho):
    weight = Lognormal(mu, variance**0.5)
    return DirectSampler(weight, "double-geometric", z, float(scale_from_geometric_rho(rho)))


def test_example_4_2_falls_where_the_paper_says():
    knots = np.exp(raims_example(244_388, 3.5, 8.5, 0.7).step_function().log_knots)
    assert (knots[0], knots[-1]) == pytest.approx((1.8179e-8, 1.8188e-8), abs=0.5e-12)


@pytest.mark.parametrize("placement", ["equal", "arithmetic", "geometric"])
def test_result_2_1_bounds_the_true_distance(placement):
    sampler = raims_example(2, 0, 1, 0.1)
    steps = sampler.step_function(20, placement)
    edges = np.append(0, np.geomspace(1e-9, 1, 50_000))
    log_u = np.log(edges[1:])
    exact = np.exp(sampler.log_level_probability(log_u)) * np.diff(edges)
    step = np.maximum(np.searchsorted(steps.log_knots, log_u) - 1, 0)
    approximate = np.exp(steps.log_heights[step]) * np.diff(edges)
    distance = np.abs(exact / exact.sum() - approximate / approximate.sum()).sum() / 2
    assert 0 < distance < steps.total_variation_bound < 1


def test_algorithm_1_beats_equal_knots_where_the_fall_is_sudden():
    sampler = raims_example(2, 0, 1, 0.1)
    equal, chosen = sampler.step_function(30, "equal"), sampler.step_function(30, "arithmetic")
    np.testing.assert_allclose(np.diff(np.exp(equal.log_knots), 2), 0, atol=1e-12)
    assert chosen.total_variation_bound < equal.total_variation_bound / 2


def test_a_poor_step_approximation_warns():
    with pytest.warns(RuntimeWarning, match="total variation"):
        raims_example(2, 0, 1, 0.1).draw_by_steps(np.random.default_rng(0), 5, steps=2)


@every_base
@pytest.mark.parametrize("family", WEIGHTS)
def test_the_basic_sampler_works_on_an_easy_target(family, mechanism):
    problem = WEIGHTS[family](2, 1), mechanism, 10, 4
    draws, attempts = DirectSampler(*problem).draw_by_bernstein(
        np.random.default_rng(4), 4000, degree=2000
    )
    assert attempts.min() == 1 < attempts.max()
    assert_uniform(reference_uniforms(draws, *problem))


def test_the_basic_sampler_fails_on_example_4_2():
    with pytest.raises(InputError, match="did not complete 10 of 10"):
        raims_example(244_388, 3.5, 8.5, 0.7).draw_by_bernstein(np.random.default_rng(0), 10)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Lognormal(0, 0), "sigma must be positive"),
        (lambda: StudentT(0, 1, -1), "dof must be positive"),
        (lambda: DirectSampler(Normal(0, 1), "laplace", np.nan, 1), "z must be finite"),
        (lambda: DirectSampler(Normal(0, 1), "laplace", [1, 2], 1), "z must be one number"),
        (lambda: DirectSampler("normal", "laplace", 1, 1), "weight must be"),
        (lambda: raims_example(2, 0, 1, 0.1).step_function(0), "steps must be"),
        (lambda: raims_example(2, 0, 1, 0.1).step_function(5, "best"), "unknown placement"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


def test_steps_keep_a_mode_whose_level_probability_is_lost_in_rounding():
    problem = Lognormal(0, 0.5), "laplace", 700, 10
    sampler = DirectSampler(*problem)
    assert sampler.log_level_probability(-1.0) < np.log(1e-25)
    draws = sampler.draw_by_steps(np.random.default_rng(5), 10_000, steps=1000)
    assert_uniform(reference_uniforms(draws, *problem))
