"""The conditional draws against numerical integration."""

import multiplied_oracle as oracle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from noisewise.multiplied import LognormalNoise, SplitUniformNoise, UniformNoise
from noisewise.multiplied._draws import draw_sites
from noisewise.multiplied._sites import lay_out

UNIFORM, SPLIT, LOGNORMAL = UniformNoise(0.5), SplitUniformNoise(0.5, 0.2), LognormalNoise(0.3)


def draw(x, population, noise, mu, sd, threshold=None, unperturbed=None, count=40_000):
    flags = None if unperturbed is None else np.full(count, unperturbed)
    layout = lay_out(np.full(count, float(x)), population == "normal", noise, threshold, flags)
    out = np.empty(len(layout.uncertain))
    draw_sites(layout.sites, np.full(len(out), float(mu)), float(sd), np.random.default_rng(5), out)
    return out if population == "normal" else np.exp(out)


def assert_matches_integration(*case):
    draws = draw(*case)
    y, log_mass = oracle.conditional(*case)
    order = np.argsort(y)
    y, cdf = y[order], np.cumsum(special.softmax(log_mass[order]))
    for probability in (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99):
        index = np.searchsorted(cdf, probability)
        expected = min(cdf[index], 1)
        se = np.sqrt(expected * (1 - expected) / len(draws))
        # The grid's own error is half of one cell's mass.
        assert abs(np.mean(draws <= y[index] + abs(y[index]) * 1e-12) - expected) < 4 * se + 1e-3


@pytest.mark.parametrize("noise", [UNIFORM, SPLIT, LOGNORMAL, UniformNoise(0.99)], ids=repr)
@pytest.mark.parametrize(
    "case",
    [
        pytest.param((1.3, "normal", 0, 1), id="normal"),
        pytest.param((-0.7, "normal", 0.5, 1), id="negative"),
        pytest.param((-130, "normal", -100, 1), id="small CV"),
        pytest.param((12, "normal", 0, 1), id="outlier"),
        pytest.param((2.5, "lognormal", 0.3, 0.8), id="lognormal"),
        pytest.param((1.3, "lognormal", 0, 0.01), id="lognormal small CV"),
        pytest.param((5000, "lognormal", 0, 0.5), id="lognormal outlier"),
        pytest.param((1.1, "normal", 0, 1, 1.28, False), id="case i"),
        pytest.param((1.1, "normal", 1, 1, 1.28), id="case ii below"),
        pytest.param((1.5, "normal", 0, 1, 1.28), id="case ii above"),
        pytest.param((2.4, "lognormal", 0, 1, 3.6, False), id="lognormal case i"),
        pytest.param((3.3, "lognormal", 0.5, 1, 3.6), id="lognormal case ii"),
    ],
)
def test_draws_match_integration(noise, case):
    assert_matches_integration(*case[:2], noise, *case[2:])


def test_outlier_with_two_modes():
    case = (0.2, "normal", LognormalNoise(0.5), 100, 8.5)
    y, log_mass = oracle.conditional(*case)
    assert np.count_nonzero(np.diff(np.sign(np.diff(log_mass[::50])))) == 3
    assert 0.05 < special.softmax(log_mass)[y < 20].sum() < 0.95
    assert_matches_integration(*case)


def test_far_outlier_is_drawn_at_the_near_end_of_its_range():
    # The density is exponential there, at rate y / sd², and Proposition 1 accepts 1 in 10⁸.
    excess = draw(15_000, "normal", UNIFORM, 0, 1) - 10_000
    assert abs(excess.mean() * 10_000 - 1) < 4 / np.sqrt(len(excess))


@given(
    population=st.sampled_from(["normal", "lognormal"]),
    noise=st.sampled_from([UNIFORM, SPLIT, LOGNORMAL, UniformNoise(1e-6), UniformNoise(0.999)]),
    log_x=st.floats(-20, 20),
    mu=st.floats(-1e4, 1e4),
    log_sd=st.floats(-15, 4),
)
def test_any_parameters_give_draws_that_the_noise_allows(population, noise, log_x, mu, log_sd):
    x = np.exp(log_x)
    mu = mu if population == "normal" else mu / 500
    r = x / draw(x, population, noise, mu, np.exp(log_sd), count=20)
    assert (np.isfinite(r) & (r > 0)).all()
    if not isinstance(noise, LognormalNoise):
        assert (np.abs(r - 1) <= noise.epsilon + 1e-12).all()
        assert (np.abs(r - 1) >= getattr(noise, "gap", 0) - 1e-12).all()
