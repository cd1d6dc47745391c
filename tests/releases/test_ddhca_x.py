"""Cells marked X. All counts here are made up."""

import numpy as np
import pandas as pd
import pytest

import noisewise
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import NATIONS_STATES
from noisewise.releases.ddhca.mixture import SizeMixture
from noisewise.releases.ddhca.x_cells import AloneX

ALONE, TWIN = "1706", "2908"
DELAWARE = ["10001", "10003", "10005"]
PREFIXES = {0: "010", 2: "040", 5: "050", 11: "140"}
STATE, COUNTY = (ddhca.rule_for(ALONE, level) for level in ("state", "county"))


def download(groups):
    rows = [
        (group, f"{PREFIXES[len(area)]}0000US{area}", str(count))
        for group, cells in groups.items()
        for area, count in cells.items()
    ]
    return pd.DataFrame(rows, columns=["POPGROUP", "GEO_ID", "T01001_001N"])


def measure(groups, areas):
    return ddhca.read(download(groups)).measure(next(iter(groups)), areas)


def cells(measured):
    return list(measured.mechanism.thresholds)


@pytest.mark.parametrize(
    ("rule", "twin", "counts"),
    [
        (STATE, 0, [0, 1, 3]),
        (STATE, 6, [0, 1, 3, 6, 8]),
        (COUNTY, 30, [20, 30, 38]),
        (STATE, None, [0, 1, 4, 30, 600]),
    ],
)
def test_the_likelihood_is_how_often_the_rules_give_that_x(rule, twin, counts):
    rng, draws = np.random.default_rng(1), 100_000
    cell = AloneX(rule, 1000 if twin is None else twin, has_twin=twin is not None)
    for count in counts:
        # The share who are alone is uniform, so those who are not have this distribution.
        in_all = np.floor((count + 1) / rng.random(draws)) - 1
        own = SizeMixture().release(rng, np.full(draws, count), rule.scale)
        twins = SizeMixture().release(rng, in_all, rule.scale)
        is_x = ((own < 0) & (rule is STATE)) | ((own > twins) & (twins >= 0))
        seen = np.mean(is_x if twin is None else is_x & (twins == twin))
        chance = np.exp(cell.log_likelihood(np.array([count], float)))[0]
        assert seen == pytest.approx(chance, abs=4 * (chance / draws) ** 0.5)


def test_with_no_twin_above_it_or_a_negative_one_x_is_negative():
    for groups in ({TWIN: {"10": "X", "15": 4}}, {ALONE: {"10": "X", "15": 4}, TWIN: {"10": "X"}}):
        np.testing.assert_array_equal(measure(groups, ["10", "15"]).withheld_below, [0, np.nan])
        (total,) = measure(groups, DELAWARE).totals.itertuples()
        assert (np.isnan(total.value), total.withheld_below) == (True, 0)


def test_each_x_gets_its_own_twins_likelihood(caplog):
    areas = [*DELAWARE, "11001"]
    own = {"10": "X", "10001": "X", "10003": 25, "11": "X", "11001": "X"}
    found = measure({ALONE: own, TWIN: {"10": 70, "10001": 30, "10003": 90, "11": 2}}, areas)
    expected = [AloneX(COUNTY, 30, True), AloneX(STATE, 2, True), AloneX(STATE, 70, True)]
    assert cells(found) == expected
    assert found.totals["group"].tolist() == ["10"]  # The District counts once.
    thresholds = [*found.withheld_below[[0, 3]], *found.totals["withheld_below"]]
    for cell, threshold in zip(expected, thresholds, strict=True):
        counts = np.arange(cell.limit + 5)
        np.testing.assert_array_equal(
            found.mechanism.log_below(threshold, counts, cell.rule.scale),
            cell.log_likelihood(counts),
        )
    assert found.mechanism.log_below(22, 30, 5.608) == SizeMixture().log_below(22, 30, 5.608)
    assert "That may hold" not in " ".join(found.rules)
    assert not caplog.messages


def test_without_the_twin_x_still_counts_and_the_twin_is_asked_for(caplog):
    found = measure({ALONE: {"10": "X", "11001": 3}}, DELAWARE)
    assert cells(found) == [AloneX(STATE, 66, has_twin=False)]
    assert f"add that group ({TWIN})" in caplog.text
    found = measure({ALONE: {"10": "X", "10001": "X", "10003": 40}}, DELAWARE)
    np.testing.assert_array_equal(found.withheld_from, [22, np.nan, np.nan])
    assert found.totals.empty
    assert "low on average, by at most 0.56" in " ".join(found.rules)


def test_x_survives_being_read_twice_and_an_empty_cell_is_not_x():
    rows = ddhca.read_rows(ddhca.read_rows(download({TWIN: {"10": "X", "15": "", "44": 3}})))
    assert rows["mark"].tolist() == ["X", "", ""]
    found = ddhca.read(rows).measure(TWIN, ["10", "15", "44"])
    np.testing.assert_array_equal(found.withheld_below, [0, np.nan, np.nan])


def test_counts_that_escape_x_are_as_biased_as_is_said_and_their_margin_holds():
    truth = pd.Series(200, [f"91001{tract:06}" for tract in range(6000)])
    rows = ddhca.simulate(truth, ALONE, np.random.default_rng(2), in_any_combination=truth)
    own = rows.query("POPGROUP == @ALONE and level == 'tract'")
    errors = own["T01001_001N"].dropna() - 200
    # Ties, which are 5% of all, are published.
    assert own["mark"].eq("X").mean() == pytest.approx(0.475, abs=4 * 0.0065)
    assert -0.56 * COUNTY.scale < errors.mean() < -0.45 * COUNTY.scale
    assert (errors.abs() <= 11).mean() > 0.95 - 4 * 0.004


@pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")
def test_an_empty_state_marked_x_is_not_given_a_crowd():
    states = sorted(NATIONS_STATES)
    counts = dict(zip(states, np.geomspace(1, 300, len(states)).astype(int), strict=True))
    own = counts | dict.fromkeys(states[:3], "X")
    twins = {"01": 0, "02": "X", "04": 2}
    stacked = noisewise.fit(
        download({ALONE: own, TWIN: own | twins}),
        release="ddhca",
        all_areas={"geoid": states},
        **{"seed": 1, "chains": 2, "warmup": 100, "draws": 200},
    )
    for group, marked in ((ALONE, states[:3]), (TWIN, ["02"])):
        found = stacked[group].predictions.set_index("id").loc[marked]
        assert (found["mean"] < 2).all()
        assert (found["upper"] <= 5).all()
