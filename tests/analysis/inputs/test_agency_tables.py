"""Tables as other agencies publish them, up to the model that `fit` would sample."""

import numpy as np
import pandas as pd
import pytest
from fit_models import prepared
from fit_tables import grid_pairs, noisy_table
from scipy import stats

from noisewise import InputError

NOISY = {"mechanism": "discrete-gaussian", "scale": 5.6}
ACS = {"id": "GEO_ID", "margin": "B99999_002M", "mechanism": "gaussian", "scale": None}


def rounded(base):
    return {"mechanism": "random-rounding", "base": base, "scale": None}


@pytest.mark.parametrize(
    ("name", "outcome", "keywords", "rows", "notes"),
    [
        ("all_other.csv", "noisy", {"id": "age"}, 6, []),
        ("kreise.csv", "y", {"id": "geoid"}, 7, []),
        ("canada.csv", "y", {"id": "cduid"}, 12, ["read 1001 as 01001"]),
        ("footnote_in_id_column.csv", "count", {"id": "mnemonic"}, 60, ["notes from row 64"]),
        ("tablebuilder.csv", "Alpha", {"id": "AREA (UR)"}, 60, ["10 and 11", "notes", "Total"]),
        ("eurostat_flags.tsv", "2021", {}, 60, ["some values: p, e", "':'", "': c'"]),
        ("no_header.tsv", "column_7", {"id": "column_5"}, 60, ["has no header"]),
        ("zero_with_flag.csv", "annual_avg_emplvl", {}, 60, ["18 rows whose 'disclosure_code'"]),
    ],
)
def test_the_rows_and_all_that_is_said_of_them(
    agencies, caplog, name, outcome, keywords, rows, notes
):
    assert len(prepared(agencies / name, outcome, **NOISY | keywords).ids) == rows
    assert len(caplog.messages) == len(notes)
    assert all(part in message for part, message in zip(notes, caplog.messages, strict=True))


@pytest.mark.parametrize(
    ("name", "outcome", "keywords", "message"),
    [
        ("two_tables.zip", "noisy", {"id": "geoid"}, "choose a table with --sheet"),
        ("no_header.tsv", "count", {}, "seems to have no header.* column_1 to column_7"),
        ("dash_is_zero.csv", "Anzahl", {}, "'–' may mean 0.* --marks=-=0"),
    ],
)
def test_what_is_refused_with_advice(agencies, name, outcome, keywords, message):
    with pytest.raises(InputError, match=message):
        prepared(agencies / name, outcome, **NOISY | keywords)


@pytest.mark.parametrize(
    ("name", "outcome", "marks", "zeros", "missing"),
    [
        ("dash_is_zero.csv", "Anzahl", "-=0", 19, 0),
        ("eurostat_flags.tsv", "2021", None, 0, 2),
        ("zero_with_flag.csv", "annual_avg_emplvl", "N=:", 0, 18),
    ],
)
def test_zeros_are_told_from_missing_values(agencies, name, outcome, marks, zeros, missing):
    model = prepared(agencies / name, outcome, **NOISY, marks=marks).model
    assert ((model.observed == 0).sum(), np.isnan(model.observed).sum()) == (zeros, missing)
    assert model.withheld_below is None


def test_a_numbered_flag_goes_by_its_column(caplog):
    table = noisy_table().assign(hidden=np.arange(64) % 8 == 0)
    table = table.assign(z=table["z"].mask(table["hidden"], 0), hidden=table["hidden"].astype(int))
    prepared(table)
    assert "give --marks hidden:1=:" in caplog.text
    assert np.isnan(prepared(table, marks="hidden:1=:").model.observed).sum() == 8


def test_empty_cells_that_go_with_a_flag_are_pointed_out(caplog):
    table = noisy_table().assign(flag=["c", "", "", "p"] * 16)
    table["z"] = table["z"].mask(table["flag"] == "c")
    prepared(table)
    assert "is empty in all 16 rows whose 'flag' is 'c'" in caplog.text
    assert np.nansum(prepared(table, marks="c=:9").model.withheld_below) == 16 * 10


@pytest.mark.parametrize(
    ("name", "flags", "other", "cell", "marks"),
    [
        ("size", list("ABCEFGHI"), "", 0, ",".join(f"{flag}=:" for flag in "ABCEFGHI")),
        ("status", ["suppressed"] * 8, "", np.nan, "suppressed=:"),
        ("code", ["5"] * 8, "1", 0, "code:5=:"),
    ],
)
def test_the_marks_that_a_warning_advises_read_the_flags(caplog, name, flags, other, cell, marks):
    table = noisy_table().assign(**{name: [*flags, *[other] * 56]})
    table["z"] = table["z"].clip(lower=1).mask(np.arange(64) < 8, cell)
    prepared(table)
    assert f"give --marks {marks}," in caplog.text
    assert np.isnan(prepared(table, marks=marks).model.observed).sum() == 8


@pytest.mark.parametrize("cell", ["0 c", "0 (D)", "5*"])
def test_a_flag_that_goes_with_one_value_is_pointed_out(caplog, cell):
    cells = [cell] * 4 + ["0 p", "31 p", "17", "40"]
    prepared(pd.DataFrame({"z": cells}))
    assert [f"give --marks '{cell}=:'" in each for each in caplog.messages] == [False, True]
    assert (
        np.isnan(prepared(pd.DataFrame({"z": cells}), marks=f"{cell}=:").model.observed).sum() == 4
    )


def test_another_counts_marks_are_not_flags():
    table = pd.DataFrame({"z": [0, 0, 14, 30], "other": ["*", "12", "*", "15"]})
    assert prepared(table, marks="*=1:4").model.observed.tolist() == [0, 0, 14, 30]


def test_empty_cells_beside_a_mark_for_withheld_ones_are_pointed_out(caplog):
    table = pd.DataFrame({"z": ["Suppressed", "NA", "14", "30"]})
    prepared(table, suppressed_below=10)
    assert "took the 1 cells that are empty or NA for withheld" in caplog.text
    caplog.clear()
    below = prepared(table, suppressed_below=10, missing="NA").model.withheld_below
    assert (np.nansum(below), caplog.messages) == (10, [])


def test_a_ranges_ends_may_have_thousands():
    model = prepared(pd.DataFrame({"z": ["1,000-2,499", "14", "30"]})).model
    assert (model.withheld_from[0], model.withheld_below[0]) == (1000, 2500)
    with pytest.raises(InputError, match=r"'<1\.000' is not a number"):
        prepared(pd.DataFrame({"z": ["<1.000", "14", "30"]}))


def test_total_as_a_category_is_pointed_out_unless_it_is_fitted_apart(caplog):
    table = pd.DataFrame({"area": list("aaabbb"), "sex": ["M", "F", "Total"] * 2})
    prepared(table.assign(z=[4, 5, 9, 30, 20, 50]), by="sex")
    assert not caplog.messages
    prepared(table.assign(z=[4, 5, 9, 30, 20, 50]), aggregate="area")
    assert "2 rows have 'Total' in column 'sex'" in caplog.text


def test_named_totals_go_and_regions_are_named(agencies, caplog):
    path, keywords = agencies / "named_totals.csv", rounded(3) | {"id": "Area"}
    assert len(prepared(path, "Value", **keywords).ids) == 22
    left_out, named = caplog.messages
    assert left_out.count("Total - Madeupland") == 2
    assert all(f"{side} Region (row" in named for side in ("North", "South"))
    observed = prepared(path, "Value", **keywords, drop_rows="* Region").model.observed
    assert (len(observed), observed.sum()) == (20, 768)


def test_a_country_and_its_provinces_go(agencies):
    path = agencies / "statcan_nested_levels.csv"
    found = prepared(path, "Group (2):Alpha[1]", id="DGUID", **rounded(5))
    divisions = pd.read_csv(path).query("GEO.str.startswith('Division')")
    assert found.ids == divisions["DGUID"].tolist()


def test_a_real_region_beside_its_parts_is_named(shared, caplog):
    path = shared / "data/formats/nzstat_8341_birthplace_by_area.csv"
    keywords = rounded(3) | {"id": "Area", "by": "Birthplace", "only": "Sub-Saharan Africa"}
    observed = prepared(path, "Value", **keywords, drop_rows="Auckland").model.observed
    assert observed.sum() == pytest.approx(91_659, abs=4 * np.sqrt(len(observed) * 4 / 3))
    prepared(path, "Value", **keywords)
    assert "Auckland (row 948) is the sum of the rows like Franklin Local Board" in caplog.text


def test_a_total_of_the_release_leaves_the_list_of_areas_too():
    release = pd.DataFrame({"geoid": ["05000", "05001", "05003"], "z": [502, 200, 300]})
    areas = pd.DataFrame({"geoid": ["05000", "05001", "05003", "05005", "05007"]})
    found = prepared(release, id="geoid", all_areas=areas, drop_rows="05007")
    assert found.ids == ["05001", "05003", "05005"]


def test_an_areas_own_total_does_not_take_it_from_the_list():
    rows = [(note, area, year, 5) for area in "abc" for note, year in (("", "1"), ("Total", ""))]
    release = pd.DataFrame(rows, columns=["Notes", "id", "year", "z"])
    areas = pd.DataFrame({"id": list("abcd")})
    assert prepared(release, id="id", by="year", all_areas=areas).ids == list("abcd")


def test_totals_that_match_no_level_are_named(agencies, caplog):
    keywords = {"id": "id", "by": "race", "totals": agencies / "long_totals.csv"}
    prepared(agencies / "long.csv", "noisy", **NOISY, **keywords, suppressed_below=22)
    assert "left out the totals of 'nhpi', which match no level of 'race'" in caplog.text


@pytest.mark.parametrize(
    ("others", "named"), [("48", "state 48"), ("X9", "IDs starting X9"), ("08", None)]
)
def test_a_list_that_is_wider_than_the_release_is_pointed_out(caplog, others, named):
    release = noisy_table().query("z >= 10")[["geoid", "z"]]
    areas = pd.DataFrame({"geoid": [*noisy_table()["geoid"], *(f"{others}50{n}" for n in "135")]})
    prepared(release, id="geoid", all_areas=areas, suppressed_below=10)
    assert len(caplog.messages) == bool(named)
    assert not named or f"has no row for {named}, so all 3 of the areas" in caplog.text


@pytest.mark.parametrize(
    ("form", "column", "named"),
    [("{0}, {1}", "other", "IDs ending Utah"), ("{0} {1}", "State", "State Utah")],
)
def test_so_is_a_wider_list_of_names(caplog, form, column, named):
    rows = [(name, state) for state in ("Ohio", "Utah") for name in ("Ash", "Elm", "Fir", "Oak")]
    areas = pd.DataFrame([(form.format(*row), row[1]) for row in rows], columns=["area", column])
    release = areas[["area"]][:3].assign(z=[40, 12, 75])
    prepared(release, id="area", all_areas=areas, suppressed_below=10)
    assert f"has no row for {named}, so all 4 of the areas" in caplog.text


@pytest.mark.parametrize(
    ("column", "given", "level", "note"),
    [
        ("B99999_002M", None, 0.9, "took the level to be 0.9,"),
        ("B99999_002M", 0.95, 0.95, None),
        ("moe", None, 0.95, "tidycensus"),
        ("margin", None, 0.95, "took the level to be 0.95"),
    ],
)
def test_a_margins_level_is_never_assumed_unsaid(agencies, caplog, column, given, level, note):
    table = pd.read_csv(agencies / "acs_margin_level.csv", skiprows=[1])
    table = table.rename(columns={"B99999_002M": column})
    keywords = ACS | {"id": None, "margin": column, "margin_level": given}
    found = prepared(table, "B99999_002E", **keywords)
    np.testing.assert_allclose(found.model.scale, table[column] / stats.norm.ppf((1 + level) / 2))
    assert found.settings.record()["margin_level"] == level
    assert note in caplog.text if note else not caplog.messages


def test_the_acs_is_known_by_its_labels_too(agencies):
    keywords = ACS | {"margin": "Margin of Error!!Group"}
    found = prepared(agencies / "acs_margin_level.csv", "Estimate!!Group", **keywords)
    assert found.settings.noise.margin_level == 0.9


def test_margins_that_grow_with_the_estimate_are_pointed_out(caplog):
    table = noisy_table()
    margins = [f"±{np.sqrt(20 + 4 * abs(z)):.0f}" for z in table["z"]]
    keywords = {"mechanism": "gaussian", "scale": None, "margin_level": 0.9}
    scale = prepared(table.assign(m=margins), margin="m", **keywords).model.scale
    assert scale[0] == pytest.approx(float(margins[0][1:]) / 1.645, rel=1e-3)
    assert "grows with the estimate" in caplog.text


def graphs(keys):
    """The grid's graph, keyed by `keys`, in each form that a caller may hold."""
    networkx, libpysal = pytest.importorskip("networkx"), pytest.importorskip("libpysal")
    graph = networkx.Graph(grid_pairs(keys))
    neighbours = {key: list(graph[key]) for key in keys}
    return [neighbours, graph, libpysal.graph.Graph.from_dicts(neighbours)]


@pytest.mark.parametrize("key", ["geoid", "labels", "filtered", "positions"])
def test_a_graph_is_matched_by_id_or_by_index(key):
    table = noisy_table()
    table.index = {"labels": [f"r{n}" for n in range(64)], "filtered": range(0, 640, 10)}.get(
        key, table.index
    )
    shuffled = table if key == "positions" else table.sort_values("z")
    expected = prepared(shuffled, id="geoid", adjacency=grid_pairs(table["geoid"])).model.adjacency
    for graph in graphs(list(table["geoid"] if key == "geoid" else table.index)):
        found = prepared(shuffled, id="geoid", adjacency=graph).model.adjacency
        assert (found != expected).nnz == 0


@pytest.mark.parametrize("id", ["geoid", "number"])
def test_index_labels_that_could_be_positions_are_refused(id):
    table = noisy_table().assign(number=range(1, 65))
    for graph in graphs(list(table.index)):
        with pytest.raises(InputError, match="index labels or its row positions"):
            prepared(table.sort_values("z"), id=id, adjacency=graph)
