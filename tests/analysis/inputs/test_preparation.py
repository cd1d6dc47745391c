import numpy as np
import pytest
from fit_models import prepared
from fit_tables import noisy_table

from noisewise import InputError

TABLE = noisy_table().assign(stripe=np.arange(64) % 4, nation="all", pop=np.arange(1, 65) * 100)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, []),
        ({"aggregate": "Region"}, ["region"]),
        ({"aggregate": "region", "groups": "none"}, []),
        ({"aggregate": "region", "groups": "stripe"}, ["stripe"]),
        ({"aggregate": "region", "latent": "lognormal"}, []),
        ({"aggregate": "nation"}, []),
        ({"aggregate": "geoid", "id": "geoid"}, []),
        ({"groups": "region, stripe"}, ["region", "stripe"]),
        ({"groups": {"half": np.arange(64) // 32}}, ["half"]),
        ({"groups": list("ab" * 32)}, ["groups"]),
    ],
)
def test_which_groups_are_in_the_model(keywords, expected, caplog):
    found = prepared(TABLE, **keywords)
    assert [grouping.name for grouping in found.model.groupings] == expected
    assert found.settings.record()["groups"] == expected
    assert not caplog.messages


def test_a_grouping_that_was_asked_for_and_can_do_nothing_is_noted(caplog):
    table = TABLE.assign(copy=TABLE["region"].str.upper())
    (grouping,) = prepared(table, groups="region,copy,nation,geoid").model.groupings
    np.testing.assert_array_equal(grouping.levels, np.arange(64) // 16)
    assert [note.split("since ")[1] for note in caplog.messages] == [
        "its groups are those of 'region'",
        "every row is in one group",
        "each group is a single row",
    ]


def test_an_exposure_and_an_offset_multiply():
    table = TABLE.assign(years=2.0, pop=TABLE["pop"].mask(TABLE["z"] == TABLE["z"].min(), 0))
    for keywords in ({"exposure": "pop"}, {"covariates": "offset(log(pop))"}):
        np.testing.assert_allclose(prepared(table, **keywords).model.exposure, table["pop"])
    both = prepared(table, exposure="years", covariates="x + offset(log(pop))").model
    np.testing.assert_allclose(both.exposure, 2 * table["pop"])
    assert both.coefficient_names == ("intercept", "x")


@pytest.mark.parametrize(
    ("cell", "keywords", "expected"),
    [
        (-1, {}, "row 3, column 'pop': an exposure cannot be negative"),
        (np.nan, {}, "row 3, column 'pop': the exposure is missing"),
        (0, {"latent": "lognormal"}, "row 3: an exposure of 0 means a true value of 0"),
        (1, {"exposure": "z"}, "is the outcome itself"),
        (1e16, {}, "row 3: the exposure is neither 0 nor between"),
    ],
)
def test_exposures_that_are_refused(cell, keywords, expected):
    table = TABLE.assign(pop=TABLE["pop"].mask(TABLE.index == 3, cell))
    with pytest.raises(InputError, match=expected):
        prepared(table, **{"exposure": "pop"} | keywords)


def test_a_large_count_with_no_exposure_is_named(caplog):
    row = TABLE["z"].idxmax()
    prepared(TABLE.assign(pop=TABLE["pop"].mask(TABLE.index == row, 0)), exposure="pop")
    assert f"row {row}: its exposure of 0 makes its true value 0" in caplog.text


def test_a_row_far_outside_the_covariates_is_named_with_advice(caplog):
    table = TABLE.assign(z=TABLE["z"].mask(TABLE.index >= 62))
    prepared(table, id="geoid", covariates="pop")
    assert not caplog.messages
    table.loc[63, "pop"] = 4_000_000
    prepared(table, id="geoid", covariates="x, pop")
    (note,) = caplog.messages
    assert "08127 lies far outside" in note
    assert "its pop is 4e+06, and theirs run from 100 to 6200" in note
    assert note.endswith("as in log(pop)")


def test_so_is_a_combination_unlike_any_that_was_fitted(caplog):
    twin = TABLE["x"] + 0.01 * np.cos(np.arange(64))
    table = TABLE.assign(twin=twin, z=TABLE["z"].mask(TABLE.index == 0))
    table.loc[0, ["x", "twin"]] = 1, -1
    prepared(table, covariates="x, twin")
    assert "no fitted row has a combination like it" in caplog.text


def test_a_long_table_is_pointed_to_by():
    long = {"geoid": ["35001", "35006", "35043"] * 2, "year": [2010] * 3 + [2020] * 3}
    with pytest.raises(InputError, match=r"once for each 'year'.*--by year"):
        prepared(long | {"z": [310, 95, 140, 350, 90, 150]}, id="geoid")


def test_names_are_those_asked_for_or_else_a_downloads():
    table = {"id": ["a", "b"], "z": [3, 9], "NAME": ["Ash", "Birch"], "short": ["A", ""]}
    noise = {"outcome": "z", "mechanism": "laplace", "scale": 1}
    assert prepared(table, id="id", **noise).names == ["Ash", "Birch"]
    assert prepared(table, id="id", name="short", **noise).names == ["A", ""]
    assert prepared(table, id="NAME", **noise).names is None
    with pytest.raises(InputError, match="has no column 'long'"):
        prepared(table, name="long", **noise)
