import multiplied_oracle as oracle
import numpy as np
import pytest
from scipy import optimize

from noisewise.errors import ConvergenceWarning
from noisewise.multiplied import (
    LognormalNoise,
    Release,
    SplitUniformNoise,
    UniformNoise,
    fit_likelihood,
    log_likelihood,
    multiply,
)

NOISES = [UniformNoise(0.5), UniformNoise(0.98), SplitUniformNoise(0.5, 0.2), LognormalNoise(0.3)]
every_noise = pytest.mark.parametrize("noise", NOISES, ids=repr)
every_population = pytest.mark.parametrize("population", ["normal", "lognormal"])
every_design = pytest.mark.parametrize(
    "design", [{}, {"threshold": 1.2}, {"threshold": 1.2, "indicator": True}], ids=str
)


def simulate(population, noise, size, mu=0.4, sd=1.0, **design):
    rng = np.random.default_rng(3)
    working = rng.normal(mu, sd, size)
    originals = working if population == "normal" else np.exp(working)
    return multiply(originals, population, noise, rng, **design)


@every_noise
@every_population
@every_design
def test_log_likelihood_matches_integration(noise, population, design):
    release = simulate(population, noise, 8, **design)
    for mu, sd in [(0.2, 1.1), (1.0, 0.15), (1.0, 0.02)]:
        expected = oracle.log_likelihood(release, mu, sd, points=50_000)
        assert log_likelihood(release, mu, sd**2) == pytest.approx(expected, rel=1e-6, abs=1e-5)


@every_noise
def test_zero_negative_and_outlying_values(noise):
    release = Release([0, -1.5, 2, 25], "normal", noise)
    expected = oracle.log_likelihood(release, 0.3, 1.2)
    assert log_likelihood(release, 0.3, 1.2**2) == pytest.approx(expected, rel=1e-7)


def test_both_modes_of_an_outlier_count():
    release = Release([0.2, 90, 120], "normal", LognormalNoise(0.5))
    expected = oracle.log_likelihood(release, 100, 8.5)
    assert log_likelihood(release, 100, 8.5**2) == pytest.approx(expected, abs=1e-6)


@every_noise
@every_population
@every_design
def test_fit_is_the_maximum_and_information_its_curvature(noise, population, design):
    release = simulate(population, noise, 100, **design)
    fit = fit_likelihood(release)

    def loss(theta):
        return -log_likelihood(release, theta[0], abs(theta[1]))

    best = optimize.minimize(loss, [0, 2], method="Nelder-Mead", options={"xatol": 1e-6})
    assert [fit.mu, fit.sigma2] == pytest.approx(best.x, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    steps, x = 1e-3 * np.eye(2), best.x
    curvature = [
        [
            (loss(x + a + b) - loss(x + a - b) - loss(x - a + b) + loss(x - a - b)) / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    assert fit.information == pytest.approx(np.array(curvature), rel=1e-3, abs=1e-2)


def test_customised_noise_has_the_closed_form():
    release = simulate("lognormal", LognormalNoise(0.6), 200)
    fit, logs = fit_likelihood(release), np.log(release.values)
    assert fit.mu == pytest.approx(logs.mean() + 0.18)
    assert fit.sigma2 == pytest.approx(logs.var() - 0.36)
    assert fit.covariance == pytest.approx(np.diag([logs.var(), 2 * logs.var() ** 2]) / 200)
    assert fit.estimate("mu").upper == pytest.approx(fit.mu + 1.959964 * logs.std() / 200**0.5)


@pytest.mark.parametrize("noise", NOISES[:3], ids=repr)
def test_small_coefficient_of_variation(noise):
    fit = fit_likelihood(simulate("normal", noise, 5000, mu=1000, sd=10))
    for estimand, truth in [("mean", 1000), ("variance", 100)]:
        result = fit.estimate(estimand)
        assert abs(result.estimate - truth) < 4 * result.se


@every_population
@pytest.mark.parametrize("noise", [UniformNoise(0.5), LognormalNoise(0.3)], ids=repr)
def test_maximum_at_zero_variance_is_reported(population, noise):
    with pytest.warns(ConvergenceWarning, match="greatest at variance 0"):
        fit = fit_likelihood(Release(np.linspace(80, 120, 30), population, noise))
    assert fit.penalised
    assert 80 < fit.estimate("median").estimate < 120
