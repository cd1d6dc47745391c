import numpy as np
import pytest
from direct_oracle import SETTINGS, assert_uniform, reference_uniforms
from scipy import stats

from noisewise.direct import Lognormal
from noisewise.direct.sweep import draw_sweep, new_sweep_workspace
from noisewise.noise import MECHANISM_NAMES, get_mechanism

every_base = pytest.mark.parametrize("mechanism", MECHANISM_NAMES)

# Targets that the vector code must draw by itself, since fits meet their like.
EVERYDAY = {
    "drowned": (-130.3, 100, -4, 1),
    "drowned far below one": (250.001, 100, -30, 1),
    "near the noise": (13, 10, 2, 1.3),
    "zero": (0, 2, 1, 0.8),
    "negative": (-4.5, 2, 0.5, 1.6),
    "a large count": (250_000, 2, 3.5, 2.9),
    "wide weight": (61, 100, 3.5, 2.9),
    "narrow weight": (47.5, 10, 4, 0.05),
    "noise below a unit": (5, 0.4, 1, 1),
}


def sweep(rng, mechanism, z, scale, mu, sigma, block=None):
    z, scale, mu, sigma = (np.array(a, float) for a in np.broadcast_arrays(z, scale, mu, sigma))
    log_values, code, block = np.empty(z.size), get_mechanism(mechanism).code, block or z.size
    with np.errstate(divide="ignore", over="ignore"):
        inputs = code, z, 1 / scale, mu, sigma**2
    workspace = new_sweep_workspace(block)
    for start in range(0, z.size, block):
        draw_sweep(log_values, *inputs, start, min(start + block, z.size), rng, workspace)
    return log_values


def assert_follows_target(log_values, mechanism, z, scale, mu, sigma):
    weight = Lognormal(mu, sigma)
    assert_uniform(reference_uniforms(np.exp(log_values), weight, mechanism, z, scale))


@every_base
@pytest.mark.parametrize("setting", SETTINGS)
def test_draws_follow_the_target(setting, mechanism):
    z, *others = SETTINGS[setting]
    log_values = sweep(np.random.default_rng(1), mechanism, np.full(10_000, z), *others)
    assert_follows_target(log_values, mechanism, z, *others)


@every_base
@pytest.mark.parametrize("setting", EVERYDAY)
def test_everyday_targets_are_drawn_exactly_without_the_scalar_sampler(setting, mechanism):
    z, *others = EVERYDAY[setting]
    bits, size = np.random.Philox(2), 100_000
    log_values = sweep(np.random.Generator(bits), mechanism, np.full(size, z), *others)
    assert_follows_target(log_values, mechanism, z, *others)
    # A round of the vector code takes one number from the generator; a scalar draw, two or more.
    assert 4 * bits.state["state"]["counter"][0] < 0.1 * size


@every_base
@pytest.mark.parametrize("block", [3, 77, 20_000])
def test_redrawing_unlike_sites_from_their_releases_preserves_the_prior(block, mechanism):
    rng, size = np.random.default_rng(3), 20_000
    mu, sigma = rng.normal(2, 3, size), np.exp(rng.uniform(-6, 1.3, size))
    scale = 10 ** rng.uniform(-1, 4, size)
    z = rng.lognormal(mu, sigma) + get_mechanism(mechanism).draw(rng, scale)
    missing = rng.random(size) < 0.1
    z[missing], scale[missing] = np.nan, np.inf
    standard = (sweep(rng, mechanism, z, scale, mu, sigma, block) - mu) / sigma
    assert_uniform(stats.norm.cdf(standard))
    assert_uniform(stats.norm.cdf(standard[missing]))


@every_base
def test_draws_are_independent_between_sites_and_between_sweeps(mechanism):
    draws = sweep(np.random.default_rng(4), mechanism, np.full(60_000, 13), 10, 2, 1.3, block=300)
    standard = stats.zscore(draws)
    for lag in (1, 2, 8, 256, 300):
        assert abs(np.mean(standard[lag:] * standard[:-lag])) < 4 / np.sqrt(draws.size)


@every_base
def test_wild_targets_give_possible_values(mechanism):
    rng, size = np.random.default_rng(5), 5000
    z = rng.choice([-1, 1], size) * 10 ** rng.uniform(-12, 12, size)
    z[::3] = np.round(z[::3])
    mu = rng.uniform(-6, 9, size) * rng.choice([1, 100], size)
    scale, sigma = 10 ** rng.uniform(-3, 6, size), 10 ** rng.uniform(-9, 3, size)
    assert np.isfinite(sweep(rng, mechanism, z, scale, mu, sigma)).all()


@every_base
def test_an_impossible_target_gives_nan_and_spares_its_neighbours(mechanism):
    impossible = [
        (np.nan, 1, 0, 1),
        (-np.inf, 1, 0, 1),
        (1, 0, 0, 1),
        (1, -1, 0, 1),
        (1, 1, np.inf, 1),
        (1, 1, 0, 0),
        (1, 1, 0, np.nan),
        (1, 1, 0, np.inf),
        (1e200, 1e-200, 0, 1e-160),
    ]
    sites = np.array([site for bad in impossible for site in (bad, (1, 1, 0, 1))])
    log_values = sweep(np.random.default_rng(6), mechanism, *sites.T)
    assert np.isnan(log_values[::2]).all()
    assert np.isfinite(log_values[1::2]).all()


def test_only_the_block_is_written_and_an_old_workspace_changes_nothing():
    ones, results = np.ones(20), []
    for leftover in (0, np.nan, 1e300):
        log_values, workspace = np.full(20, 77.0), new_sweep_workspace(20) + leftover
        for start, stop in ((2, 2), (5, 16)):
            rng = np.random.default_rng(7)
            draw_sweep(log_values, 0, ones, ones, ones, ones, start, stop, rng, workspace)
        results.append(log_values)
    assert np.flatnonzero(results[0] != 77).tolist() == list(range(5, 16))
    np.testing.assert_array_equal(results, [results[0]] * 3)
