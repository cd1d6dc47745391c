"""From published cells and a list of areas to rows and totals. All counts here are made up."""

import numpy as np
import pandas as pd
import pytest

from noisewise.errors import InputError
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import COUNTIES_IN_STATE, NATIONS_STATES
from noisewise.releases.ddhca.groups import Label, is_state_only, twin_of
from noisewise.releases.ddhca.mixture import SizeMixture

PREFIXES = {0: "010", 2: "040", 4: "250", 5: "050", 7: "160", 11: "140"}
NAN = np.nan
# Made-up codes in these states would run into those that 2020 retired.
_RECODED = ("46",)


def counties(*states):
    return [
        f"{state}{2 * i + 1 + 400 * (state in _RECODED):03}"
        for state in states
        for i in range(COUNTIES_IN_STATE[state])
    ]


def tracts(county, number):
    return [f"{county}{i + 1:06}" for i in range(number)]


DELAWARE, HAWAII = counties("10"), counties("15")


def measure(cells, areas, group="2908"):
    ids = [f"{PREFIXES[len(area)]}0000US{area}" for area in cells]
    rows = pd.DataFrame({"GEO_ID": ids, "POPGROUP": group, "T01001_001N": list(cells.values())})
    return ddhca.read(rows).measure(group, areas)


def totals(measured):
    return dict(zip(measured.totals["group"], measured.totals["value"].fillna(-1), strict=True))


def withheld(measured):
    return [a for a, t in zip(measured.ids, measured.withheld_below, strict=True) if t > 0]


def test_absent_is_withheld_empty_is_missing_and_size_gives_the_scale(caplog):
    found = measure({"10": 3100, "10001": 3000, "10003": "", "": 10**6}, DELAWARE)
    np.testing.assert_array_equal(found.observed, [3000, NAN, NAN])
    np.testing.assert_array_equal(found.withheld_below, [NAN, NAN, 22])
    assert found.mechanism == "discrete-gaussian"
    assert found.scale == pytest.approx([15.86, 5.608, 5.608], rel=1e-3)
    assert (totals(found), found.parents) == ({"10": 3100}, {"state": ["10"] * 3})
    assert found.totals["scale"].item() == pytest.approx(1.531 * 18**0.5, rel=1e-3)
    words = " ".join(found.rules)
    for part in (
        "below 22: 1 county of 3",
        "Absent or empty",
        "in 1 state",
        "nation's count is not used",
    ):
        assert part in words
    assert not caplog.messages


@pytest.mark.parametrize(("county", "state"), [(1000, 1100), (440, 470)])
def test_a_value_near_a_limit_brings_in_the_mixture(county, state):
    found = measure({"10": state, "10001": county, "10003": 30}, DELAWARE)
    assert isinstance(found.mechanism, SizeMixture)
    assert [*found.scale, *found.totals["scale"]] == pytest.approx([5.608] * 3 + [1.531], rel=1e-3)


def test_a_regional_group_has_its_own_noise_and_threshold():
    found = measure({"10": 400, "10001": 300}, DELAWARE, "1631")
    np.testing.assert_array_equal(found.withheld_below, [NAN, 94, 94])
    assert [*found.scale, *found.totals["scale"]] == pytest.approx([25] * 4)


@pytest.mark.parametrize("cells", [{"11": 7, "11001": 7}, {"11": 7}, {"11001": 7}])
def test_the_district_of_columbia_counts_once_as_a_state(cells):
    found = measure({"10001": 40} | cells, [*DELAWARE, "11001"])
    assert (found.observed[-1], found.scale[-1]) == pytest.approx((7, 1.531), rel=1e-3)
    assert found.totals.empty


def test_coinciding_areas_count_once_among_tracts():
    areas = tracts("11001", 2) + tracts("91001", 1) + tracts("91003", 1) + tracts("91005", 2)
    cells = {"11": 50, "11001": 50, "91": 90, "91001": 60, "91001000001": 60, "91005": 25}
    found = measure(cells, areas)
    assert totals(found) == {"11001": 50, "91005": 25, "91": 90}
    assert found.totals["scale"][0] == pytest.approx(1.531, rel=1e-3)


def test_a_state_is_no_total_of_some_of_its_counties(caplog):
    found = measure({"10": 60, "10001": 40, "15": 90, "15001": 50}, DELAWARE[:2] + HAWAII)
    assert totals(found) == {"15": 90}
    assert "state 10 is not used" in caplog.text


def test_the_nation_is_a_total_of_exactly_its_states():
    cells = {"": 300, "10001": 40}
    assert sum(COUNTIES_IN_STATE[state] for state in NATIONS_STATES) == 3143
    assert totals(measure(cells, counties(*NATIONS_STATES))) == {"": 300}
    assert not totals(measure(cells, counties(*NATIONS_STATES, "72")))
    assert not totals(measure(cells, counties(*NATIONS_STATES - {"15"})))
    assert not totals(measure(cells, sorted(counties(*NATIONS_STATES))[1:]))


def test_a_county_is_no_total_of_some_of_its_tracts(caplog):
    areas = tracts("91001", 3) + tracts("91003", 3) + tracts("91005", 3)
    cells = {"91001": 90, "91003": 900, "91005": 70, "91": 1060, "91001000009": 30}
    found = measure(cells | dict.fromkeys(areas[::3], 40), areas)
    assert (totals(found), found.unmatched) == ({"91005": 70}, ["91001000009"])
    assert len(withheld(found)) == 6
    assert "county 91001, 91003 is not used" in caplog.text


def test_an_absent_county_is_a_withheld_total_only_if_counties_were_asked_for():
    areas = tracts("91001", 2) + tracts("91003", 2) + tracts("91005", 2)
    cells = {"91001000001": 40}
    assert not totals(measure(cells, areas))
    found = measure(cells | {"91001": 45}, areas)
    assert totals(found) == {"91001": 45, "91003": -1, "91005": -1}
    np.testing.assert_array_equal(found.totals["withheld_below"], [NAN, 22, 22])
    assert totals(measure(cells | {"91001": 45, "91005000001": 300}, areas)) == {"91001": 45}


def test_a_state_without_its_own_row_was_not_downloaded(caplog):
    found = measure({"10": 60, "10001": 40}, DELAWARE + HAWAII)
    assert withheld(found) == DELAWARE[1:]
    assert "leaves out state 15" in caplog.text


def test_a_state_too_large_to_be_withheld_had_its_counties_left_out(caplog):
    cells = {"10": 60, "10001": 40}
    assert withheld(measure(cells | {"15": 30}, DELAWARE + HAWAII)) == DELAWARE[1:] + HAWAII
    assert not caplog.messages
    found = measure(cells | {"15": 400}, DELAWARE + HAWAII)
    assert (withheld(found), totals(found)) == (DELAWARE[1:], {"10": 60, "15": 400})
    assert "state 15 is too large" in caplog.text


def test_the_nation_shows_that_states_were_left_out():
    found = measure({"": 200_000, "10001": 40}, counties(*NATIONS_STATES))
    assert withheld(found) == DELAWARE[1:]


def test_a_state_with_no_sign_of_having_been_asked_for_is_questioned(caplog):
    assert withheld(measure({"10001": 40}, DELAWARE + HAWAII)) == DELAWARE[1:] + HAWAII
    assert "no county of state 15, and all are taken as withheld" in caplog.text


def test_a_county_code_of_another_year_is_not_withheld(caplog):
    found = measure({"46102": 12_000, "46003": 50}, ["46003", "46005", "46113"])
    assert (withheld(found), found.unmatched) == (["46005"], ["46102"])
    assert "has no county 46113" in caplog.text


def test_states_places_and_tribal_areas():
    cells = {"": 900, "10": 60, "1000100": 30, "0010": 25}
    states = measure(cells, ["10", "15"])
    assert (withheld(states), states.parents) == ([], {})
    places = measure(cells, ["1000100", "1000200"])
    assert (withheld(places), totals(places)) == (["1000200"], {})
    assert withheld(measure(cells, ["10", "20", "5550"])) == ["0020", "5550"]


@pytest.mark.parametrize(
    ("group", "district", "is_withheld"),
    [("2908", {"11001": 3}, True), ("2908", {}, False), ("1708", {"11001": 3}, False)],
    ids=["all withheld", "counties not downloaded", "published only for states"],
)
def test_a_group_with_no_published_county_rests_on_its_states(group, district, is_withheld):
    found = measure({"10": 30, "11": 3} | district, DELAWARE, group)
    assert (totals(found), found.rests_on_covariates) == ({"10": 30}, True)
    assert withheld(found) == DELAWARE * is_withheld
    assert not measure({"10": 30, "10001": 25}, DELAWARE, group).rests_on_covariates


@pytest.mark.parametrize(("group", "scale"), [("1708", 1.452), ("3972", 23.72)])
@pytest.mark.parametrize("count", [30, 471, 4971, 10**6])
def test_a_group_with_only_states_is_measured_once_at_any_size(group, scale, count):
    found = measure({"10": count, "11": 3, "11001": 3}, [*DELAWARE, "11001"], group)
    assert found.mechanism == "discrete-gaussian"
    assert [found.scale[-1], *found.totals["scale"]] == pytest.approx([scale] * 2, rel=1e-3)
    assert "only for the nation and states" in " ".join(found.rules)


def test_the_simulator_gives_such_a_group_no_county_but_the_district():
    truth = pd.Series(5000, [*DELAWARE, "11001"])
    rows = ddhca.simulate(truth, "1708", np.random.default_rng(1))
    assert rows["geoid"].tolist() == ["10", "11", "11001"]


def test_the_real_groups_have_these_twins_and_these_have_only_states(shared):
    groups = pd.read_csv(shared / "data/ddhca/popgroups.csv", index_col="popgroup")
    labels = groups.query("level > 0")["api_label"].str.strip()
    marked = groups["detailed_only"][labels.index] == "True"
    assert [is_state_only(code) for code in labels.index] == marked.tolist()
    for code, label in labels.items():
        twin = twin_of(code)
        assert (twin and labels[int(twin)]) == twin_of(Label(label))


def test_ids_come_out_as_bare_fips_codes():
    assert measure({"01001": 30}, ["1001", "0500000US01003"]).ids == ["01001", "01003"]


@pytest.mark.parametrize(
    ("cells", "areas", "message"),
    [
        ({"11": 3, "11001": 3}, [*DELAWARE, "11001"], "download the states' rows too"),
        ({"15001": 30}, DELAWARE, "none of the listed counties.*15001"),
        ({"10001": 30}, ["10", "10001"], "mixes geographic levels"),
        ({"10001": 30}, ["Kent"], "needs FIPS codes"),
        ({"01001": 30}, ["1001", "01001"], "01001 twice"),
        ({"10001": 30}, ["100010001001"], "not the FIPS code"),
    ],
)
def test_what_cannot_be_fitted_is_refused(cells, areas, message):
    with pytest.raises(InputError, match=message):
        measure(cells, areas)


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_simulated_download_is_never_doubted(seed, caplog):
    rng = np.random.default_rng(seed)
    areas = sorted(counties(*NATIONS_STATES))
    if seed % 2:
        areas = [t for c in counties("10", "11", "40") for t in tracts(c, rng.integers(1, 30))]
    truth = pd.Series(np.floor(rng.lognormal(seed - 1, 2, len(areas))), index=areas)
    group = "1631" if seed >= 4 else "2908"
    found = ddhca.read(ddhca.simulate(truth, group, rng)).measure(group, areas)
    assert not caplog.messages
    is_dc = truth.index == "11001"
    assert ((np.isnan(found.observed) == (found.withheld_below > 0)) | is_dc).all()
    assert truth[found.withheld_below > 0].max() < (200 if seed >= 4 else 45)
    for total in found.totals.dropna(subset="value").itertuples():
        inside = np.array(found.parents[total.by]) == total.group if total.by else truth >= 0
        assert abs(truth[inside].sum() - total.value) < 5 * 46**0.5 * total.scale
