"""Draws against quadrature or summation of the target."""

import numpy as np
import pytest
from direct_oracle import SETTINGS, assert_uniform, log_weight, reference_uniforms

from noisewise.direct import DirectSampler, Lognormal, Normal, StudentT, TransformedNormal
from noisewise.errors import InputError
from noisewise.noise import MECHANISM_NAMES, get_mechanism, scale_from_geometric_rho

every_base = pytest.mark.parametrize("mechanism", MECHANISM_NAMES)

WEIGHTS = {
    "lognormal": Lognormal,
    "transformed": TransformedNormal,
    "normal": lambda mu, sigma: Normal(np.exp(min(mu, 9)), sigma * np.exp(min(mu, 4))),
    "student": lambda mu, sigma: StudentT(np.exp(min(mu, 9)), sigma * np.exp(min(mu, 4)), 3),
}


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
