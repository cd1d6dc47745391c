import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from noisewise._streams import stream
from noisewise.bounded import TruncatedGammaMixture, truncated_gamma, truncated_normal
from noisewise.errors import InputError

SIZE = 20_000
SMALLEST_P = 1e-4  # About four standard errors.
MIXTURES = [
    (2, 2, 1, 1),  # Figure 6
    (21, 95, 10.75, -0.2),
    (3, 2, 2, 1),  # β = λ
    (20, 100, 200, 0.16),  # β < λ, where the paper's form fails
    (1, 1, 3, 2),
    (1, 2, 2, 2),
    (1.0001, 1, 0.5, 3),
    (5, 1, 1e4, 0.01),
    (5, 1, 4, 9, 0.5, 2),
    (5e5, 2.5e7, 1e6, 0.0201),
    (3, 1, 0.5, 1005, 1000, np.inf),
    (400, 1, 0, 0, 0, 1e-3),
    (0.5, 1, 0.5, 1),
    (0.5, 1, 6, 3),
    (0.3, 1, 1, 2, 0.1, 4),
    (0.2, 1, 0, 0, 900, np.inf),
]


@pytest.mark.parametrize("parameters", MIXTURES, ids=str)
def test_mixture_matches_quadrature_and_its_draws_match_it(parameters):
    mixture = TruncatedGammaMixture(*parameters)
    draws = mixture.sample(stream(1), SIZE)
    assert stats.kstest(draws, mixture.cdf).pvalue > SMALLEST_P

    def log_height(x):
        pull = mixture.lam * abs(x - mixture.tau)
        return (mixture.alpha - 1) * mpmath.log(x) - mixture.beta * x - pull

    points = np.quantile(draws, [0, 0.01, 0.2, 0.5, 0.8, 0.99, 1])
    kink = np.clip(mixture.tau, mixture.lower, mixture.upper)
    knots = sorted({mixture.lower, kink, *points, mixture.upper})
    with mpmath.workdps(25):
        top = log_height(points[3])
        pieces = [
            mpmath.quad(lambda x: mpmath.exp(log_height(x) - top), knots[i : i + 2])
            for i in range(len(knots) - 1)
        ]
        cdf = [float(sum(pieces[: knots.index(x)]) / sum(pieces)) for x in points]
        pdf = [float(mpmath.exp(log_height(x) - top) / sum(pieces)) for x in points]
    np.testing.assert_allclose(mixture.cdf(points), cdf, rtol=1e-6)
    np.testing.assert_allclose(mixture.pdf(points), pdf, rtol=1e-6)


def test_mixture_at_and_beyond_its_ends():
    mixture, x = TruncatedGammaMixture(2, 2, 1, 1), [-np.inf, -1, 0, np.inf, np.nan]
    np.testing.assert_array_equal(mixture.cdf(x), [0, 0, 0, 1, np.nan])
    np.testing.assert_array_equal(mixture.pdf(x), [0, 0, 0, 0, np.nan])
    assert np.ndim(mixture.cdf(1.0)) == np.ndim(mixture.pdf(1.0)) == 0


@pytest.mark.parametrize(
    ("shape", "lower", "upper"), [(3, 0, np.inf), (3, 200, np.inf), (0.4, 0, 2), (50, 49, 49.001)]
)
def test_truncated_gamma_matches_scipy(shape, lower, upper):
    above = stats.gamma(shape).sf
    draws = 2 * truncated_gamma(shape, 2, lower / 2, upper / 2, stream(1), SIZE)
    shares = (above(lower) - above(draws)) / (above(lower) - above(upper))
    assert stats.kstest(shares, "uniform").pvalue > SMALLEST_P


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-np.inf, np.inf), (-0.1, 3), (-1, 0.5), (0, 0.9), (1, 2), (40, np.inf), (-1e3 - 1e-4, -1e3)],
)
def test_truncated_normal_matches_scipy(lower, upper):
    draws = truncated_normal(5, 2, 5 + 2 * lower, 5 + 2 * upper, stream(1), SIZE)
    assert stats.kstest(draws, stats.truncnorm(lower, upper, 5, 2).cdf).pvalue > SMALLEST_P


def test_a_normal_tail_a_billion_sds_out_is_exponential():
    draws = truncated_normal(-1e9, 1, 0, np.inf, stream(1), SIZE)
    assert stats.kstest(1e9 * draws, "expon").pvalue > SMALLEST_P


magnitudes = st.floats(-8, 8).map(lambda power: 10**power)


@given(magnitudes, magnitudes, magnitudes, magnitudes, st.just(0) | magnitudes, magnitudes)
def test_any_mixture_gives_draws_within_its_bounds(alpha, beta, lam, tau, lower, width):
    for upper in np.inf, lower * 1.001 + width:
        draws = TruncatedGammaMixture(alpha, beta, lam, tau, lower, upper).sample(stream(1), 50)
        assert (np.isfinite(draws) & (lower <= draws) & (draws <= upper)).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: TruncatedGammaMixture(0, 1, 1, 1),
        lambda: TruncatedGammaMixture(1, 1, -1, 1),
        lambda: TruncatedGammaMixture(1, 1, 1, np.nan),
        lambda: truncated_gamma(1, 1, 2, 1, stream(1), 1),
        lambda: truncated_normal(0, 0, 0, 1, stream(1)),
        lambda: truncated_normal(0, 1, np.nan, 1, stream(1)),
    ],
)
def test_bad_parameters_are_refused(make):
    with pytest.raises(InputError):
        make()
