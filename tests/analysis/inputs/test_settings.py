import numpy as np
import pandas as pd
import pytest
from fit_models import prepared
from fit_tables import grid_pairs, noisy_table
from scipy import stats

from noisewise import InputError
from noisewise.noise import get_mechanism

TABLE = noisy_table()
ROUNDED = TABLE.assign(z=3 * (TABLE["y"] // 3))
ROUNDING = {"mechanism": "random-rounding", "scale": None, "base": 3}
TOTAL = {"by": [""], "group": [""], "value": [TABLE["y"].sum()], "scale": [0]}
SPATIAL = {"id": "geoid", "adjacency": grid_pairs(TABLE["geoid"])}


@pytest.mark.parametrize(
    ("mechanism", "distribution"), [("gaussian", stats.norm), ("laplace", stats.laplace)]
)
@pytest.mark.parametrize("level", [None, 0.9])
def test_the_noise_is_within_a_margin_at_its_level(mechanism, distribution, level):
    margins = np.linspace(5, 20, len(TABLE))
    for margin in (11.0, margins):
        keywords = {"mechanism": mechanism, "scale": None, "margin_level": level}
        scale = prepared(TABLE, margin=margin, **keywords).model.scale
        np.testing.assert_allclose(2 * distribution.cdf(margin / scale) - 1, level or 0.95)


def test_a_base_is_the_scale_of_rounding():
    found = prepared(ROUNDED, **ROUNDING)
    assert found.model.mechanism.name == "random-rounding"
    assert set(found.model.scale) == {3}
    assert found.settings.record().items() >= {"mechanism": "random-rounding", "base": 3}.items()


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_any_integer_noise_is_a_table_of_probabilities(form):
    table = form({-1: 0.2, 0: 0.5, 2: 0.3})
    found = prepared(TABLE.assign(z=TABLE["y"]), mechanism=table, scale=None)
    assert found.settings.record()["noise_probabilities"] == {"-1": 0.2, "0": 0.5, "2": 0.3}
    mechanism = found.model.mechanism
    np.testing.assert_allclose(
        np.exp(mechanism.log_likelihood(7, [8, 7, 6, 5], 1)), [0.2, 0.5, 0, 0.3]
    )


def test_a_mechanism_object_is_used_as_it_is():
    laplace = get_mechanism("laplace")
    assert prepared(TABLE, mechanism=laplace).model.mechanism is laplace


@pytest.mark.parametrize(("given", "rho"), [(None, 0.95), ("0.5", 0.5), (0, 0), ("estimate", None)])
def test_rho_is_fixed_or_estimated(given, rho):
    found = prepared(TABLE, car_rho=given, **SPATIAL)
    assert found.model.car_rho == rho
    assert found.settings.record()["car_rho"] == ("estimate" if rho is None else rho)


def test_the_coefficients_prior_is_left_to_the_model_unless_given():
    assert prepared(TABLE).model.beta_sd is None
    assert prepared(TABLE, beta_sd=2).model.beta_sd == 2


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"mechanism": None}, "--mechanism is needed"),
        ({"margin": 11}, "exactly one of"),
        ({"margin_level": 0.9}, "--margin-level goes with --margin"),
        ({"scale": None, "margin": 11, "margin_level": 90}, "for 90% write 0.9"),
        ({"scale": None, "base": 3}, "--base does not go with double geometric noise"),
        (ROUNDING | {"base": None}, "random rounding needs --base"),
        (ROUNDING | {"base": None, "scale": 3}, "give --base"),
        (ROUNDING | {"base": 1}, "--base must be a whole number from 2"),
        (ROUNDING | {"base": 5}, "no count is released as .* by random rounding to base 5"),
        (ROUNDING | {"totals": TOTAL}, "--totals is refused with random rounding"),
        (ROUNDING | {"latent": "lognormal"}, "random rounding needs the count model"),
        (ROUNDING | {"approximate": True}, "leave out --approximate"),
        ({"mechanism": {0: 0.5, 1: 0.5}}, "--scale does not go with .*; leave it out"),
        ({"mechanism": {0: 0.5, 1: 0.5}, "scale": None, "totals": TOTAL}, "bounded range"),
        ({"suppressed_below": 5, "latent": "lognormal"}, "leave out --latent lognormal"),
        ({"suppressed_below": np.nan}, "must be a number or a column"),
        ({"totals": TOTAL, "sampler": "direct"}, "--totals needs .* leave out --sampler direct"),
        ({"sampler": "gibbs"}, "add --latent lognormal"),
        ({"sampler": "gibbs", "latent": "lognormal", "groups": "region"}, "--groups is no part"),
        ({"car_rho": "guess"} | SPATIAL, "or estimate, not 'guess'"),
        ({"time_limit": 0}, "--time-limit must be a positive number"),
        ({"only": "north"}, "--only chooses among the levels of --by"),
        ({"groups": "region,"}, "--groups has an empty entry"),
        ({"release": "dhc"}, "--release must be one of ddhca"),
        ({"release": "ddhca", "zcdp_rho": 0.159}, "sets --zcdp-rho itself"),
    ],
)
def test_options_that_do_not_go_together(keywords, expected):
    with pytest.raises(InputError, match=expected):
        prepared(ROUNDED, **keywords)
