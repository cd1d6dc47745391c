import numpy as np
import pytest
from scipy import special, stats

from noisewise.errors import ConvergenceWarning, InputError
from noisewise.multiplied import (
    LognormalNoise,
    Release,
    SplitUniformNoise,
    UniformNoise,
    impute_jointly,
    multiply,
    pool_estimates,
)
from noisewise.multiplied.multivariate import (
    _draw_parameters,
    _maximise_by_stochastic_em,
    _Parameters,
    _settled_state,
)

COVARIANCE = np.array([[1.0, 0.56], [0.56, 0.49]])  # a correlation of 0.8


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def assert_mean(draws, expected):
    se = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) < 4 * se).all()


@pytest.mark.parametrize("population", ["normal", "lognormal"])
def test_rows_are_drawn_from_equation_28(rng, population):
    z, mean, epsilons, count = np.array([2.0, 0.9]), np.array([0.5, 0.2]), [0.5, 0.3], 20_000
    layouts = [
        Release(np.append(np.full(count, value), 1), population, UniformNoise(epsilon))._layout
        for value, epsilon in zip(z, epsilons, strict=True)
    ]
    draws = _settled_state(layouts, _Parameters(mean, COVARIANCE), rng).T[:count]

    midpoints = (np.arange(300) + 0.5) / 150 - 1
    r = np.stack(np.meshgrid(*(1 + e * midpoints for e in epsilons)), axis=-1).reshape(-1, 2)
    working = z / r if population == "normal" else np.log(z / r)
    log_mass = stats.multivariate_normal(mean, COVARIANCE).logpdf(working) - np.log(r).sum(axis=1)
    mass = special.softmax(log_mass - (0 if population == "normal" else working.sum(axis=1)))
    centre = mass @ working
    assert_mean(draws, centre)
    assert_mean((draws - centre).prod(axis=1), mass @ (working - centre).prod(axis=1))


def test_parameter_draws_have_the_inverse_wishart_moments(rng):
    state = rng.multivariate_normal([0, 0], COVARIANCE, 15).T
    means, covariances = map(
        np.array, zip(*(_draw_parameters(state, rng) for _ in range(5000)), strict=True)
    )
    expected = np.cov(state) * 14 / (14 - 2 - 1)
    assert_mean(covariances, expected)
    assert_mean((means - state.mean(axis=1)).prod(axis=1), expected[0, 1] / 15)


def test_stochastic_em_finds_the_closed_form_maximum(rng):
    xi = np.array([0.3, 0.2])
    originals = np.exp(rng.multivariate_normal([0, 1], COVARIANCE, 500)).T
    releases = [
        multiply(y, "lognormal", LognormalNoise(x), rng) for y, x in zip(originals, xi, strict=True)
    ]
    logs = np.log([release.values for release in releases])
    layouts, start = [release._layout for release in releases], _Parameters(np.zeros(2), np.eye(2))
    fits = [_maximise_by_stochastic_em(layouts, start, 50, rng) for _ in range(12)]
    assert_mean(np.array([fit.mean for fit in fits]), logs.mean(axis=1) + xi**2 / 2)
    # Stochastic EM's bias is of order 1/n, here far below the sampling error of about 0.05.
    assert np.mean([fit.covariance for fit in fits], axis=0) == pytest.approx(
        np.cov(logs, bias=True) - np.diag(xi**2), abs=1 / 500
    )


@pytest.mark.parametrize("kind", ["a", "b"])
def test_correlation_is_restored(rng, kind):
    first, second = rng.multivariate_normal([2, 1], COVARIANCE, 3000).T
    releases = [
        multiply(first, "normal", UniformNoise(0.4), rng),
        multiply(np.exp(second), "lognormal", SplitUniformNoise(0.4, 0.2), rng),
    ]

    def fisher_z(x, y):
        return np.arctanh(np.corrcoef(x, np.log(y))[0, 1])

    imputed = impute_jointly(releases, rng, type=kind, imputations=8)
    result = pool_estimates([fisher_z(*each.T) for each in imputed], np.full(8, 2997**-0.5))
    assert abs(result.estimate - np.arctanh(0.8)) < 4 * result.se
    assert fisher_z(*(release.values for release in releases)) < np.arctanh(0.8) - 8 * result.se


def test_originals_are_kept(rng):
    first, second = rng.multivariate_normal([2, 1], COVARIANCE, 100).T
    top_coded = multiply(second, "normal", UniformNoise(0.2), rng, threshold=1.5, indicator=True)
    imputed = impute_jointly([Release(first, "normal", None), top_coded], rng, imputations=2)
    assert (imputed[..., 0] == first).all()
    assert ((imputed[..., 1] == second) == (second <= 1.5)).all()


def test_too_few_sweeps_warn(rng):
    columns = rng.multivariate_normal([3, 3], COVARIANCE, 200).T
    releases = [multiply(y, "normal", UniformNoise(0.3), rng) for y in columns]
    with pytest.warns(ConvergenceWarning, match="2 sweeps may not converge"):
        impute_jointly(releases, rng, sweeps=2)


def test_mistakes(rng):
    release = Release(rng.normal(size=20), "normal", UniformNoise(0.1))
    with pytest.raises(InputError, match="exact linear function"):
        impute_jointly([release, release], rng)
    with pytest.raises(InputError, match="differ in length"):
        impute_jointly([release, Release([1, 2, 4], "normal", None)], rng)
