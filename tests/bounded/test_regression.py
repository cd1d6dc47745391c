from dataclasses import replace

import numpy as np
import pytest
from bounded_oracle import STANDARD_ERRORS, assert_means_match, weighted_means
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from noisewise._streams import stream
from noisewise.bounded import RegressionPrior, RegressionRelease, sample_regression
from noisewise.bounded.regression_model import fill_record_moments, record_moments
from noisewise.errors import InputError
from noisewise.studies.kazan.releases import CIRRHOSIS, CIRRHOSIS_PRIOR

COVARIATE = stats.beta(1.2, 3)
MOMENTS = np.array([COVARIATE.moment(k) for k in (1, 2, 3, 4)])


def terms(x, y):
    return np.stack([x, x * x, y, x * y, y * y], axis=-1)


def release_of(x, y, scale, rng):
    sums = rng.laplace(terms(x, y).sum(axis=0), scale)
    powers = rng.laplace([np.sum(x**k) for k in (1, 2, 3, 4)], scale)
    return RegressionRelease(len(x), sums, powers, scale)


def are_possible(sums, n):
    x, xx, y, xy, yy = np.moveaxis(sums, -1, 0)
    matrix = np.stack([np.full_like(x, n), x, y, x, xx, xy, y, xy, yy], -1).reshape(*x.shape, 3, 3)
    ordered = (xx <= x) & (x <= n) & (yy <= y) & (y <= n) & (xy >= 0) & (xy <= np.minimum(x, y))
    return ordered & (np.linalg.eigvalsh(matrix)[..., 0] >= -1e-9 * n)


def meets_the_square(intercept, slope):
    ends = intercept, intercept + slope
    return (np.maximum(*ends) >= 0) & (np.minimum(*ends) <= 1)


@pytest.mark.parametrize("line", [(0.1, 0.9, 0.02), (0.8, -1.5, 0.2)])
def test_moment_formulas_match_simulation(line):
    rng = stream(1)
    x = COVARIATE.rvs(400_000, random_state=rng)
    records = terms(x, rng.normal(line[0] + line[1] * x, np.sqrt(line[2])))
    mean, covariance = record_moments(*line, MOMENTS)
    products = (records - mean)[:, :, None] * (records - mean)[:, None, :]
    for simulated, formula in (records, mean), (products, covariance):
        assert (
            abs(simulated.mean(axis=0) - formula) < STANDARD_ERRORS * stats.sem(simulated)
        ).all()


def uniform_moments(rng, size):
    """Uniform over the moments of distributions on [0, 1], through canonical moments."""
    p = rng.beta([4, 3, 2, 1], [4, 3, 2, 1], (size, 4)).T
    a, b, c, d = p[0], *((1 - p[:-1]) * p[1:])
    third, fourth = (a + b) ** 2 + b * c, (a + b) ** 3 + b * c * (2 * a + 2 * b + c + d)
    return np.stack([a, a * (a + b), a * third, a * fourth], axis=-1)


@pytest.mark.parametrize(("constrained", "exact"), [(True, False), (True, True), (False, True)])
def test_posterior_matches_importance_sampling(constrained, exact):
    rng, size, n = stream(1), 200_000, CIRRHOSIS.n
    release = replace(CIRRHOSIS, powers=n * MOMENTS) if exact else CIRRHOSIS
    prior = RegressionPrior(0.5, 0.1, 0.25, 4, 0.12)
    sigma2 = prior.scale / rng.gamma(prior.shape, size=size)
    intercept, slope = rng.normal([[prior.intercept], [prior.slope]], np.sqrt(sigma2 / 0.25))
    moments = np.tile(MOMENTS, (size, 1)) if exact else uniform_moments(rng, size)
    means, covariances = np.empty((size, 5)), np.empty((size, 5, 5))
    lines = zip(intercept.tolist(), slope.tolist(), sigma2.tolist(), strict=True)
    for arguments in zip(lines, moments, means, covariances, strict=True):
        fill_record_moments(*arguments)
    roots = np.linalg.cholesky(n * covariances + 1e-12 * np.eye(5))
    sums = n * means + (roots @ rng.normal(size=(size, 5, 1)))[..., 0]
    misfit = np.abs(sums - release.sums).sum(axis=1) + np.abs(n * moments - release.powers).sum(1)
    if constrained:
        allowed = are_possible(sums, n) & (sigma2 <= 0.25) & meets_the_square(intercept, slope)
        misfit[~allowed] = np.inf
    values = np.column_stack([intercept, slope, np.sqrt(sigma2), sums])
    expected = weighted_means(np.hstack([values, values**2]), -misfit / release.scale)

    found = sample_regression(
        release, stream(2), prior=prior, constrained=constrained, exact_powers=exact, draws=20_000
    )
    draws = np.concatenate([found.parameters, found.sums], axis=-1)
    assert_means_match(np.concatenate([draws, draws**2], axis=-1), *expected)


@pytest.mark.parametrize("binary", [False, True])
def test_slight_noise_gives_least_squares(binary):
    rng, n = stream(1), 20_000
    x = rng.integers(2, size=n).astype(float) if binary else COVARIATE.rvs(n, random_state=rng)
    y = rng.normal(0.3 + 0.4 * x, 0.05)
    found, fit = sample_regression(release_of(x, y, 0.01, rng), rng), stats.linregress(x, y)
    assert found.converged
    assert_means_match(found.parameters[..., :2], [fit.intercept, fit.slope])
    tolerance = STANDARD_ERRORS / np.sqrt(2 * found.diagnostics.ess_bulk[1])
    assert found.slope.std() == pytest.approx(fit.stderr, rel=tolerance)


def test_the_papers_impossible_release_converges_within_the_constraints():
    found = sample_regression(CIRRHOSIS, stream(1), prior=CIRRHOSIS_PRIOR)
    assert found.converged
    assert are_possible(found.sums, CIRRHOSIS.n).all()


values = st.floats(-1e9, 1e9) | st.floats(-50, 50)


@settings(max_examples=150)
@given(
    n=st.sampled_from([3, 46, 10**6, 10**11]),
    sums=st.tuples(*[values] * 5),
    powers=st.tuples(*[values] * 4),
    scale=st.sampled_from([1e-6, 0.1, 10, 1e9]),
    exact=st.booleans(),
)
def test_any_release_ends_with_possible_draws(n, sums, powers, scale, exact):
    release = RegressionRelease(n, sums, powers, scale)
    found = sample_regression(release, stream(1), exact_powers=exact, chains=1, draws=400)
    assert np.isfinite(found.parameters).all()
    assert are_possible(found.sums, n).all()
    assert meets_the_square(found.intercept, found.slope).all()
    assert found.sigma.max() <= 0.5


def test_bounds_put_the_line_on_the_datas_scale():
    plain = sample_regression(CIRRHOSIS, stream(1), draws=100)
    moved = replace(CIRRHOSIS, x_bounds=(10, 30), y_bounds=(-5, 95))
    scaled = sample_regression(moved, stream(1), draws=100)
    for share in 0, 1:
        height = scaled.intercept + scaled.slope * (10 + 20 * share)
        np.testing.assert_allclose(height, -5 + 100 * (plain.intercept + plain.slope * share))
    np.testing.assert_allclose(scaled.sigma, 100 * plain.sigma)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(CIRRHOSIS, sums=(1, 2, 3)), "sums must be 5 numbers"),
        (lambda: replace(CIRRHOSIS, powers=(1, 2, np.nan, 4)), "Σx³ in powers"),
        (lambda: replace(CIRRHOSIS, scale=0), "scale must be positive"),
        (lambda: replace(CIRRHOSIS, y_bounds=(1, 0)), "bounds of y"),
        (lambda: RegressionPrior(scale=0), "improper"),
        (lambda: RegressionPrior(precision=-1), "precision"),
    ],
)
def test_mistakes_are_refused_with_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()
