import warnings

import multiplied_oracle as oracle
import numpy as np
import pytest
from scipy import special

from noisewise.errors import ConvergenceWarning, InputError
from noisewise.multiplied import (
    LognormalNoise,
    Release,
    SplitUniformNoise,
    UniformNoise,
    fit_likelihood,
    impute,
    multiply,
    pool,
)

NOISE = UniformNoise(0.5)


@pytest.fixture
def rng():
    return np.random.default_rng(8)


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(len(draws))


def posterior_grid(release, mus, sds, power):
    """Columns of mu and sd, and their posterior masses under the prior sd^power dmu dlog(sd)."""
    mu, sd = (axis.reshape(-1, 1) for axis in np.meshgrid(mus, sds))
    log_posterior = oracle.log_likelihood(release, mu, sd, points=300) + power * np.log(sd[:, 0])
    return mu, sd, special.softmax(log_posterior)


def assert_predictive(release, imputed, record, grid):
    mu, sd, weights = grid
    y, log_mass = oracle.conditional(release.values[record], "normal", NOISE, mu, sd, points=300)
    mass = weights @ special.softmax(log_mass, axis=1)
    mean = mass @ y
    assert_mean(imputed[:, record], mean)
    assert_mean((imputed[:, record] - mean) ** 2, mass @ (y - mean) ** 2)


def test_type_a_draws_from_the_posterior_predictive(rng):
    release = Release([-1.2, -0.4, 0.3, 0.8, 1.1, 3.5], "normal", NOISE)
    grid = posterior_grid(release, np.linspace(-6, 7, 70), np.geomspace(0.3, 15, 40), power=0)
    imputed = impute(release, rng, imputations=20_000)
    assert_predictive(release, imputed, 5, grid)


def test_type_a_where_noise_hides_the_variance(rng):
    release = multiply(rng.normal(100, 2, 30), "normal", NOISE, rng)
    grid = posterior_grid(release, np.linspace(70, 130, 121), np.geomspace(0.2, 50, 30), power=1)
    with pytest.warns(ConvergenceWarning, match="flat prior on the SD"):
        imputed = impute(release, rng, imputations=1000)
    assert_predictive(release, imputed, release.values.argmax(), grid)


def test_type_b_draws_at_the_maximum(rng):
    release = multiply(rng.lognormal(size=20), "lognormal", NOISE, rng)
    fit = fit_likelihood(release)
    y, log_mass = oracle.conditional(release.values[0], "lognormal", NOISE, fit.mu, fit.sigma2**0.5)
    imputed = impute(release, rng, imputations=5000, type="b")
    assert_mean(imputed[:, 0], special.softmax(log_mass) @ y)


@pytest.mark.parametrize(
    ("size", "sd", "noise"),
    [(200, 25, SplitUniformNoise(0.5, 0.3)), (200, 30, LognormalNoise(0.3)), (21_000, 3, NOISE)],
)
def test_pooled_intervals_cover(rng, size, sd, noise):
    """The last case mixes slowly and gets few sweeps, so it rests on the chains' starts."""
    runs, covered = (150 if size < 1000 else 20), 0
    for _ in range(runs):
        release = multiply(rng.normal(100, sd, size), "normal", noise, rng)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = pool(impute(release, rng), "normal", "variance")
        covered += result.lower < sd**2 < result.upper
    assert abs(covered / runs - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / runs)


@pytest.mark.parametrize("kind", ["a", "b"])
@pytest.mark.parametrize("noise", [NOISE, LognormalNoise(0.3)], ids=repr)
def test_zeros_stay_and_signs_are_kept(rng, kind, noise):
    values = np.append(rng.normal(size=50), [0, 0])
    imputed = impute(Release(values, "normal", noise), rng, type=kind)
    assert (np.sign(imputed) == np.sign(values)).all()
    assert (imputed[:, :50] != values[:50]).all()


def test_mixture_cases(rng):
    originals = rng.lognormal(size=300)
    spared = originals <= 3.6
    release = multiply(originals, "lognormal", NOISE, rng, threshold=3.6, indicator=True)
    first = impute(release, rng)
    assert (first[:, spared] == originals[spared]).all()
    assert (first[:, ~spared] > 3.6).all()

    second = impute(Release(release.values, "lognormal", NOISE, threshold=3.6), rng)
    assert ((second == release.values) | (second > 3.6)).all()
    assert (second[:, spared] != originals[spared]).any()


def test_threshold_above_every_value(rng):
    values = rng.normal(size=20)
    assert (impute(Release(values, "normal", NOISE, threshold=100), rng) == values).all()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_unit_does_not_matter(rng, scale):
    values = rng.normal(2, 1, 50)
    plain = impute(Release(values, "normal", NOISE), np.random.default_rng(1))
    scaled = impute(Release(values * scale, "normal", NOISE), np.random.default_rng(1))
    assert scaled / scale == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("options", [{"imputations": 0}, {"type": "c"}, {"sweeps": 2.5}])
def test_bad_options(rng, options):
    with pytest.raises(InputError, match=next(iter(options))):
        impute(Release([1, 2, 9], "normal", NOISE), rng, **options)
