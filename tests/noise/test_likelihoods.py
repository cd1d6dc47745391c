"""What the count model asks of a mechanism, held for each of them."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from noisewise import noise
from noisewise.errors import InputError
from noisewise.noise.names import ALL_MECHANISM_NAMES

SKEWED = noise.IntegerNoise({3: 0.1, -1: 0.3, 0: 0.4, 1: 0.2, 9: 0.0})
ROUNDING = noise.get_mechanism("random-rounding")
every_integer_mechanism = pytest.mark.parametrize(
    ("mechanism", "scale"),
    [
        (noise.get_mechanism("discrete-gaussian"), 0.7),
        (noise.get_mechanism("discrete-gaussian"), 5.6),
        (noise.get_mechanism("double-geometric"), 3.0),
        (ROUNDING, 3),
        (ROUNDING, 5),
        (noise.get_mechanism("rounding"), 5),
        (noise.get_mechanism("rounding"), 10),
        (noise.get_mechanism("none"), 0),
        (SKEWED, 1),
    ],
    ids=lambda each: getattr(each, "name", each),
)
RELEASED = np.arange(-400.0, 401.0)


@every_integer_mechanism
@pytest.mark.parametrize("true", [0, 1, 15, 22])
def test_everything_follows_from_the_likelihood(mechanism, scale, true):
    mass = np.exp(mechanism.log_likelihood(RELEASED, true, scale))
    assert mass.sum() == pytest.approx(1, abs=1e-12)
    for threshold in (-1, 0, 1, 14.5, 15, 21, 22, 23):
        below = np.exp(mechanism.log_below(threshold, true, scale))
        assert below == pytest.approx(mass[threshold > RELEASED].sum(), abs=1e-12)
    variance = mass @ (RELEASED - mass @ RELEASED) ** 2
    assert mechanism.variance_at(true, scale) == pytest.approx(variance, abs=1e-9)
    beyond = mass[np.abs(RELEASED - true) > mechanism.reach(scale)]
    assert beyond.max() <= (0 if mechanism.bounded else np.exp(-58))
    assert mechanism.can_release(RELEASED[mass > 0], scale).all()

    size = 20_000
    draws = mechanism.release(np.random.default_rng(true), np.full(size, true), scale)
    counts = np.bincount((draws - RELEASED[0]).astype(int), minlength=len(mass))
    least, most = stats.binom.interval(1 - 1e-6, size, mass)
    assert ((least <= counts) & (counts <= most)).all()


@pytest.mark.parametrize("name", noise.MECHANISM_NAMES)
def test_tail_power_gives_the_shape(name):
    mechanism, errors = noise.get_mechanism(name), np.arange(-9.0, 9.0)
    found = mechanism.log_likelihood(20 + errors, 20, 2.5) - mechanism.log_likelihood(20, 20, 2.5)
    power = mechanism.tail_power
    np.testing.assert_allclose(found, -((np.abs(errors) / 2.5) ** power) / power, atol=1e-12)


def test_a_continuous_value_is_withheld_right_up_to_the_threshold():
    found = noise.get_mechanism("gaussian").log_below(22, [20, 22], 4)
    np.testing.assert_allclose(found, stats.norm.logcdf([0.5, 0]))


def test_random_rounding_by_hand():
    np.testing.assert_allclose(
        np.exp(ROUNDING.log_likelihood(10, np.arange(5, 16), 5)) * 5,
        [0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0],
    )
    assert list(ROUNDING.can_release([-3, 0, 4, 6, np.nan], 3)) == [0, 1, 0, 1, 0]
    assert ROUNDING.variance(5) == pytest.approx(ROUNDING.variance_at(np.arange(5), 5).mean())
    assert (ROUNDING.tail_power, ROUNDING.describe(3)) == (None, "random rounding to base 3")


def test_a_table_keeps_its_direction():
    assert np.exp(SKEWED.log_likelihood([13, 7], 10, 1)) == pytest.approx([0.1, 0])
    assert SKEWED.cdf([-2, -1, 0.5, 3], 1) == pytest.approx([0, 0.3, 0.7, 1])
    assert SKEWED.survival([-2, -1, 2, 3], 1) == pytest.approx([1, 0.7, 0.1, 0])
    assert list(SKEWED.quantile([0, 0.29, 0.31, 0.95, 1])) == [-1, -1, 0, 3, 3]
    assert list(SKEWED.quantile([0, 0.2, 1], upper=True)) == [3, 1, -1]
    assert list(SKEWED.can_release([-2, -1, 0.5])) == [False, True, False]
    assert (SKEWED.tail_power, SKEWED.reach()) == (None, 3)


def test_the_detailed_dhc_a_margins_give_its_scales():
    found = noise.get_mechanism("discrete-gaussian").scale_from_margin([3, 11, 49])
    np.testing.assert_allclose(found, np.sqrt(5 / np.array([2.134, 0.159, 0.008])), rtol=1e-3)


@pytest.mark.parametrize("name", noise.MECHANISM_NAMES)
@pytest.mark.parametrize("level", [0.8, 0.9, 0.95, 0.99])
def test_the_scale_from_a_margin_has_that_margin(name, level):
    mechanism, margins = noise.get_mechanism(name), np.arange(1.0, 200.0)
    scale = mechanism.scale_from_margin(margins, level)
    np.testing.assert_allclose(mechanism.quantile((1 + level) / 2, scale), margins)


def test_a_subclass_with_only_the_four_abstract_methods_has_a_likelihood():
    class Logistic(noise.Mechanism):
        name, code, discrete, gaussian_tails = "logistic", 0, False, False

        def log_density(self, x, scale):
            return stats.logistic.logpdf(x, scale=3 * scale)

        def variance(self, scale):
            return stats.logistic.var(scale=3 * scale)

        def log_normaliser(self, scale):
            return 0.0

        def _log_tail(self, distance, scale):
            return stats.logistic.logsf(distance, scale=3 * scale)

        def _draw(self, rng, scale):
            return rng.logistic(scale=3 * scale)

    mine = Logistic()
    assert noise.get_mechanism(mine) is mine
    assert mine.tail_power is None
    assert mine.log_below(5, 7, 1) == pytest.approx(stats.logistic.logcdf(-2, scale=3))
    assert mine.log_likelihood(mine.reach(1), 0, 1) < -60


def test_the_names_are_listed_without_numpy():
    assert [noise.get_mechanism(name).name for name in ALL_MECHANISM_NAMES] == [
        *ALL_MECHANISM_NAMES
    ]
    program = "import sys, noisewise.noise.names; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: ROUNDING.reach(2.5), "base must be a whole number from 2, not 2.5"),
        (lambda: ROUNDING.cdf(0, 3), "depends on the true count"),
        (lambda: ROUNDING.quantile(0.3, 3), "depends on the true count"),
        (lambda: ROUNDING.scale_from_margin(2), "does not give the scale of random rounding"),
        (lambda: noise.get_mechanism("laplace").scale_from_margin(2, 95), "between 0 and 1"),
        (lambda: noise.IntegerNoise([0.25, 0.5, 0.25]), "mapping"),
        (lambda: noise.IntegerNoise({0: 0.5, 1: 0.25}), "sum to 1, not 0.75"),
        (lambda: noise.IntegerNoise({0: 0.5, 0.5: 0.5}), "whole number, not 0.5"),
        (lambda: noise.IntegerNoise({0: 1.5, 1: -0.5}), "0 or more"),
        (lambda: noise.IntegerNoise({0: 1}), "at least two"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize(
    ("base", "chances"), [(5, [0, 1, 1, 1, 1, 1, 0]), (4, [0, 0.5, 1, 1, 1, 0.5, 0])]
)
def test_rounding_is_to_the_nearest_and_a_tie_goes_either_way(base, chances):
    rounding, true = noise.get_mechanism("rounding"), np.arange(17, 24)
    assert np.exp(rounding.log_likelihood(20, true, base)).tolist() == chances
    assert rounding.variance(base) == pytest.approx(np.average((true - 20) ** 2, weights=chances))
