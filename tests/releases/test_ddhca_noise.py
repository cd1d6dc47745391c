import numpy as np
import pandas as pd
import pytest
from scipy import stats

from noisewise.errors import InputError
from noisewise.releases import ddhca
from noisewise.releases.ddhca.groups import is_regional
from noisewise.releases.ddhca.mixture import SizeMixture

MIXTURE = SizeMixture()
STATE, COUNTY, REGIONAL = (
    ddhca.rule_for(*each) for each in [(1706, "state"), (1706, "county"), (1631, "county")]
)


def test_the_rules_give_the_published_margins_and_thresholds():
    assert [int(1.96 * rule.scale + 0.5) for rule in (STATE, COUNTY, REGIONAL)] == [3, 11, 49]
    assert (COUNTY.threshold, REGIONAL.threshold) == (22, 94)
    assert np.isnan([STATE.threshold, ddhca.rule_for(1631, "state").threshold]).all()
    assert COUNTY.first_scale == pytest.approx(16.82, abs=0.005)
    assert COUNTY.scale_at([970, 971, 4971, 19971]) == pytest.approx(
        [5.6, 15.9, 23.8, 38], abs=0.05
    )


def test_the_codes_agree_with_the_bureaus_list(shared):
    groups = pd.read_csv(shared / "data/ddhca/popgroups.csv", dtype=str)
    assert [is_regional(code) for code in groups["popgroup"]] == list(groups["level"] == "1")
    races = groups.dropna(subset="alone")
    alone = [ddhca.major_race(code)[1] for code in races["popgroup"]]
    assert alone == list(races["alone"] == "True")
    found = [ddhca.major_race(code)[0] for code in (1003, 1225, 2908, 3861, 3878, 3972, 4015)]
    assert found == ["white", "black", "aian", "asian", "nhpi", "other", "hispanic"]


def by_convolution(rule, true):
    """The errors and their masses, by adding up cells one at a time."""

    def lattice(scale):
        k = np.arange(-int(12 * scale), int(12 * scale) + 1)
        mass = np.exp(-0.5 * (k / scale) ** 2)
        return k, mass / mass.sum()

    first, first_mass = lattice(rule.first_scale)
    weights = np.bincount(np.digitize(true + first, rule.size_limits), first_mass, minlength=4)
    errors = np.arange(-int(80 * rule.scale), int(80 * rule.scale) + 1)
    summed, mass = 1.0 * (errors == 0), 0
    for cells in range(1, 47):
        summed = np.convolve(summed, lattice(rule.scale)[1], "same")
        mass += dict(zip((1, 8, 18, 46), weights, strict=True)).get(cells, 0) * summed
    return errors, mass


@pytest.mark.parametrize(
    ("rule", "true"),
    [(COUNTY, y) for y in (0, 21, 940, 970, 971, 3000, 4980, 19960, 10**6)]
    + [(STATE, 470), (STATE, 721), (STATE, 973), (REGIONAL, 5000)],
)
def test_the_mixture_agrees_with_convolution(rule, true):
    errors, mass = by_convolution(rule, true)
    found = np.exp(MIXTURE.log_likelihood(true + errors, true, rule.scale))
    np.testing.assert_allclose(found, mass, rtol=1e-7, atol=1e-14)
    below = np.exp(MIXTURE.log_below(true + 4, true, rule.scale))
    assert below == pytest.approx(mass[errors < 4].sum())
    assert MIXTURE.variance_at(true, rule.scale) == pytest.approx(mass @ errors**2)

    rng = np.random.default_rng(true)
    drawn = (MIXTURE.release(rng, np.full(5000, true), rule.scale) - true - errors[0]).astype(int)
    uniform = np.cumsum(mass)[drawn] - rng.random(5000) * mass[drawn]
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("rule", [STATE, COUNTY, REGIONAL])
def test_nothing_likely_lies_beyond_the_reach(rule):
    released = np.unique(np.geomspace(1, 200_000, 3000).round())
    reach = MIXTURE.reach(rule.scale, near=released)
    for beyond in (-1.5, -1, 1, 1.2, 2, 3):
        true = released + np.round(beyond * reach)
        assert MIXTURE.log_likelihood(released, true, rule.scale).max() < -59
    assert reach[0] < 12 * rule.scale
    assert reach.max() == MIXTURE.reach(rule.scale)


def test_one_object_serves_every_level():
    scales = [STATE.scale, COUNTY.scale, REGIONAL.scale, 1.452]
    expected = np.square(scales) * [18, 8, 1, 1]
    np.testing.assert_allclose(MIXTURE.variance_at(3000, scales), expected)
    assert MIXTURE.tail_power is None


def test_an_unknown_group_is_refused():
    with pytest.raises(InputError, match="'Sioux' is not the code"):
        ddhca.rule_for("Sioux", "county")
