import numpy as np
import pandas as pd
import pytest
from fit_models import prepared
from fit_tables import SCALE, noisy_table

from noisewise import InputError
from noisewise.noise import get_mechanism

TABLE = noisy_table().assign(pair=np.arange(64) // 2, stripe=np.arange(64) % 4)
ALL = TABLE["y"].sum()
NORTH = TABLE["y"][TABLE["region"] == "north"].sum()


def with_totals(*rows, table=TABLE, columns=("by", "group", "value", "scale"), **keywords):
    totals = pd.DataFrame(rows, columns=columns)
    return prepared(table, id="geoid", totals=totals, **keywords)


def test_each_total_gets_its_rows(caplog):
    found = with_totals(
        ("REGION", "north", NORTH + 1, 2), ("", "", ALL, 0), ("geoid", "8003", TABLE["y"][1], 1)
    )
    totals = found.model.totals
    expected = [TABLE["region"] == "north", np.ones(64), TABLE.index == 1]
    np.testing.assert_array_equal(totals.members.toarray(), expected)
    np.testing.assert_array_equal(totals.observed, [NORTH + 1, ALL, TABLE["y"][1]])
    np.testing.assert_array_equal(totals.scale, [2, 0, 1])
    assert [each[:2] for each in found.totals] == [
        ("region", "north"),
        ("", ""),
        ("geoid", "08003"),
    ]
    assert [grouping.name for grouping in found.model.groupings] == ["region"]
    assert not caplog.messages


def test_a_total_may_have_a_margin_or_be_withheld():
    columns = ("by", "group", "value", "margin", "suppressed_below")
    rows = ("NA", "NA", ALL, 0, None), ("region", "north", "*", -np.log(0.05), 10**6)
    totals = with_totals(*rows, columns=columns).model.totals
    np.testing.assert_allclose(totals.scale, [0, 1])
    np.testing.assert_array_equal(totals.withheld_below, [np.nan, 10**6])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("state", "08", 5, 1)], "some are by 'state', but data has no such column"),
        ([("region", "east", 5, 1)], "no row of data is in any of region east"),
        ([("region", "", 5, 1)], "column 'group': the ID is empty"),
        ([("", "", 5, 1), ("", "", 6, 1)], "the total of all rows is given twice"),
        ([("", "", None, 1)], "row 0, column 'value': the total has no value"),
        ([("", "", 5, None)], "for an exact total, write 0"),
        ([("", "", 5, -1)], "the scale -1 is neither 0 nor"),
        ([("", "", -5, 0)], "an exact total of counts cannot be -5"),
        ([("", "", 5.5, 1)], "5.5 is not an integer"),
        (
            [("", "", 9, 1), ("region", "north", 5, 1), ("stripe", 2, 5, 1)],
            "stripe 2 and region north share some rows but not all",
        ),
        (
            [("", "", 9, 0), ("region", "south", 3, 1), ("pair", 0, 6, 0), ("pair", 31, 4, 0)],
            "cannot hold.*all rows is 9 against at least 10",
        ),
        (
            [("pair", 0, 9, 0), ("geoid", "08001", 4, 0), ("geoid", "08003", 4, 0)],
            "cannot hold.*pair 0 is 9 against 8",
        ),
    ],
)
def test_totals_that_are_refused(rows, expected):
    with pytest.raises(InputError, match=expected):
        with_totals(*rows)


def test_an_exact_total_needs_some_exposure():
    with pytest.raises(InputError, match="pair 0 is 9 against 0"):
        with_totals(("pair", 0, 9, 0), exposure=TABLE["pair"].to_numpy())


def test_totals_without_rows_or_far_from_them_are_named(caplog):
    with_totals(("region", "east", 5, 1), ("region", "north", NORTH + 500, 1))
    lost, far = caplog.messages
    assert "left out region east" in lost
    assert f"region north is {NORTH + 500:,.0f} while its rows add up to" in far


def test_a_total_far_from_the_totals_within_it_is_named(caplog):
    pairs = [("pair", *each, 0) for each in TABLE.groupby("pair")["y"].sum().items()]
    with_totals(*pairs, ("", "", ALL + 100, 1))
    assert f"all rows is {ALL + 100:,.0f} while its parts add up to {ALL:,.0f}" in caplog.text


@pytest.mark.parametrize("name", ["double-geometric", "discrete-gaussian"])
def test_honest_totals_over_withheld_and_missing_rows_raise_no_doubt(name, caplog):
    rng, mechanism = np.random.default_rng(1), get_mechanism(name)
    y = np.floor(np.exp(rng.normal(2, 1.5, 3000)))
    z = mechanism.release(rng, y, SCALE)
    table = pd.DataFrame({"geoid": [f"a{row}" for row in range(3000)], "g": np.arange(3000) // 3})
    table["z"] = np.where(rng.random(3000) < 0.05, "X", np.where(z < 10, "*", z.astype(int)))
    sums = mechanism.release(rng, y.reshape(-1, 3).sum(axis=1), SCALE)
    rows = [("g", group, value, SCALE) for group, value in enumerate(sums)]
    with_totals(*rows, table=table, mechanism=name, suppressed_below=10, missing="X")
    assert "further from their rows" not in caplog.text


@pytest.mark.parametrize("name", ["double-geometric", "discrete-gaussian"])
@pytest.mark.parametrize(("total", "is_doubted"), [(0, False), (-30_000, True)])
def test_zeros_that_noise_lifted_over_the_threshold_are_allowed_for(
    name, total, is_doubted, caplog
):
    z = get_mechanism(name).release(np.random.default_rng(2), np.zeros(3000), 25)
    table = pd.DataFrame(
        {"geoid": [f"a{row}" for row in range(3000)], "z": np.where(z < 22, np.nan, z)}
    )
    with_totals(("", "", total, 1), table=table, mechanism=name, scale=25, suppressed_below=22)
    assert ("further from their rows" in caplog.text) == is_doubted
