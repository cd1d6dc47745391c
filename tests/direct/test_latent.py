import numpy as np
import pytest
from scipy import stats

from noisewise.direct.latent import (
    draw_log_normal_weight,
    draw_lognormal_latent,
    draw_normal_latent,
    new_workspace,
)
from noisewise.errors import InputError
from noisewise.noise import MECHANISM_NAMES, get_mechanism

every_base = pytest.mark.parametrize(
    "noise", [get_mechanism(name) for name in MECHANISM_NAMES], ids=MECHANISM_NAMES
)


def draw_each(function, rng, noise, *columns):
    workspace = new_workspace()
    rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float).tolist()
    return np.array([function(rng, noise.code, *row, workspace) for row in rows])


@every_base
def test_redrawing_a_true_value_from_its_release_preserves_the_prior(noise):
    rng, size = np.random.default_rng(1), 10_000
    mu, sigma = rng.normal(2, 3, size), np.exp(rng.uniform(-6, 1.3, size))
    scale = 10 ** rng.uniform(-1, 4, size)
    z = rng.lognormal(mu, sigma) + noise.draw(rng, scale)
    y = draw_each(draw_lognormal_latent, rng, noise, z, scale, mu, sigma)
    assert stats.kstest((np.log(y) - mu) / sigma, "norm").pvalue > 1e-3


@every_base
@pytest.mark.parametrize(
    "function", [draw_lognormal_latent, draw_log_normal_weight, draw_normal_latent]
)
def test_wild_targets_give_possible_values(function, noise):
    rng, size = np.random.default_rng(2), 2000
    z = rng.choice([-1, 1], size) * 10 ** rng.uniform(-12, 12, size)
    z[::3] = np.round(z[::3])
    mu = rng.uniform(-6, 9, size) * rng.choice([1, 100], size)
    scale, sigma = 10 ** rng.uniform(-3, 6, size), 10 ** rng.uniform(-9, 3, size)
    y = draw_each(function, rng, noise, z, scale, mu, sigma)
    assert np.isfinite(y).all()
    assert function is draw_normal_latent or (y > 0).all()


def test_a_tiny_value_keeps_its_precision_beside_a_large_release():
    rng = np.random.default_rng(3)
    y = draw_each(draw_lognormal_latent, rng, get_mechanism("laplace"), [100] * 2000, 50, -40, 1)
    assert stats.kstest(np.log(y) + 40, "norm").pvalue > 1e-3


def test_a_flat_weight_leaves_the_noise():
    rng, noise = np.random.default_rng(4), get_mechanism("laplace")
    y = draw_each(draw_normal_latent, rng, noise, [3] * 2000, 2, np.nan, np.inf)
    assert stats.kstest(y, stats.laplace(3, 2).cdf).pvalue > 1e-3
    y = draw_each(draw_log_normal_weight, rng, noise, [-3] * 2000, 2, np.nan, np.inf)
    assert stats.kstest(y, stats.expon(0, 2).cdf).pvalue > 1e-3


@every_base
@pytest.mark.parametrize(
    "arguments",
    [
        (np.nan, 1, 0, 1),
        (1, 0, 0, 1),
        (1, 1, np.inf, 1),
        (1, 1, 0, 0),
        (1, 1, 0, np.nan),
        (1, 1, 0, np.inf),
        (1e200, 1e-200, 0, 1e-200),
    ],
)
def test_an_impossible_target_is_an_error(arguments, noise):
    with pytest.raises(InputError, match="impossible"):
        draw_each(draw_lognormal_latent, np.random.default_rng(0), noise, *arguments)
