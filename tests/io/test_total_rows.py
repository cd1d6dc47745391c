import numpy as np
import pandas as pd
import pytest

from noisewise import InputError
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import from_frame, read_table
from noisewise.io.total_rows import Evidence, Search, without_totals

VALUES = [196, 305, 498]
COUNTIES = ["05001", "05003", "05005"]
TRACTS = ["05001480100", "05001480200", "05001000107"]
NAMES = ["Ashley County, Arkansas", "Clay County, Arkansas", "Pike County, Arkansas"]


def kept(areas, values, sd=3.0, groups=(), keep=None, drop=None, **columns):
    """The IDs that stay, in the search that `fit` makes."""
    table = from_frame(pd.DataFrame({"area": areas} | columns), keep_totals=True)
    search = Search([Evidence(np.array(values, float), sd)], groups, RowChoices(keep, drop))
    table = without_totals(table, "area", search)
    search.choices.require_found()
    return table.text("area")


@pytest.mark.parametrize("id", ["geoid", None])
@pytest.mark.parametrize(
    ("name", "left_out", "sums"),
    [
        ("state_rows.csv", "05000 (row 2), 08000 (row 6)", {"AR": 999, "CO": 2005}),
        ("total_first.csv", "Total (row 2)", {"AR": 999}),
    ],
)
def test_states_are_not_counted_twice(inputs, caplog, id, name, left_out, sums):
    table = read_table(inputs / name, id=id)
    assert pd.Series(table.numbers("noisy")).groupby(table.text("state")).sum().to_dict() == sums
    assert f"left out {left_out}" in caplog.text
    assert len(read_table(inputs / name, keep_totals=True)) == len(table) + len(sums)


@pytest.mark.parametrize(
    ("areas", "total"),
    [
        *(
            (COUNTIES, total)
            for total in ("TOTAL:", "Grand Total", "Subtotal", "Total (3 counties)", "Insgesamt")
        ),
        (["Ash", "Elm", "Oak"], "Total - Territorial Authority areas"),
        ([f"0500000US{county}" for county in COUNTIES], "0100000US"),
        (NAMES, "Arkansas"),
        (NAMES, "United States"),
        (COUNTIES, "All counties"),
        (COUNTIES, "Statewide"),
        ([f"Census Tract {n}; Clay County; Arkansas" for n in "123"], "Clay County; Arkansas"),
        (["Mitte, Berlin", "Pankow, Berlin", "Spandau, Berlin"], "Berlin"),
    ],
)
def test_an_id_that_leaves_no_doubt_needs_no_value(areas, total, caplog):
    assert kept([total, *areas], [1, *VALUES]) == areas
    assert f"left out {total}" in caplog.text
    assert kept([total, *areas], [1, *VALUES], keep=total) == [total, *areas]


@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize(
    ("areas", "total"),
    [
        *(
            (COUNTIES, total)
            for total in (
                *("AR total", "Arkansas", "AR", "Canada"),
                *("05000", "05", "5", "0400000US05", "00000", ""),
            )
        ),
        (["5001", "5003", "5005"], "5000"),
        (["G0500010", "G0500030", "G0500050"], "G050"),
        (TRACTS, "05001"),
        (TRACTS, "05001000000"),
        (["Ohio", "Texas", "Utah"], "United States"),
        (["Ohio", "Texas", "Utah"], "All"),
        (["Ashley", "Clay", "Washington"], "State total"),
        (["DE111", "DE112", "DE113"], "DE11"),
        (["01001", "01002", "01003"], "01000"),
    ],
)
def test_any_other_goes_only_if_its_value_agrees(areas, total, position, caplog):
    def among(items, item):
        return [*items[:position], item, *items[position:]]

    assert kept(among(areas, total), among(VALUES, 600)) == among(areas, total)
    assert not caplog.messages
    assert kept(among(areas, total), among(VALUES, 1003)) == areas
    assert f"left out {total}" in caplog.text


@pytest.mark.parametrize(
    ("areas", "values"),
    [
        (["01001", "01002", "01003", "02000", "11000"], [90, 240, 210, 1800, 3600]),
        (["CA", "MX", "US"], [139, 228, 333]),
        (["Labour", "National", "Green", "ACT"], [768, 1085, 331, 246]),
        (["469-total-hip", "470-knee", "291-heart"], [120, 340, 560]),
        (["13000", "13100", "13200", "21000", "21110", "21120"], [80, 140, 50, 150, 120, 90]),
        (["0-17", "18-64", "65+", "All other"], [203, 148, 96, 61]),
        (["Total cholesterol", "Glucose", "Sodium"], [190, 90, 140]),
        ([*NAMES, "District of Columbia"], [*VALUES, 700]),
    ],
)
def test_areas_stay(areas, values, caplog):
    assert kept(areas, values) == areas
    assert not caplog.messages


def hierarchy(name, rng):
    """Three levels above 36 areas, each in front of its parts. `name` takes a path of numbers."""
    counts = np.round(rng.lognormal(6, 1, (3, 3, 4)))
    paths = sorted(path for depth in range(4) for path in np.ndindex(counts.shape[:depth]))
    values = [counts[path].sum() + rng.normal(0, 3) for path in paths]
    areas = [name([each + 1 for each in path]) for path in paths]
    is_leaf = [len(path) == 3 for path in paths]
    return pd.DataFrame({"area": areas, "value": values, "is_leaf": is_leaf})


CODINGS = {
    "NUTS": lambda path: "DE" + "".join(map(str, path)),
    "zeros": lambda path: "".join(f"{each:02}" for each in path).ljust(6, "0"),
    "lost zeros": lambda path: str(int("".join(f"{4 * n:02}" for n in path).ljust(6, "0"))),
    "dashes": lambda path: "".join(f"{each:02}" for each in path).ljust(6, "-"),
    "dots": lambda path: ".".join(map(str, [7, *path])),
    "level first": lambda path: f"2021A000{len(path)}" + "".join(f"{n:02}" for n in path),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("coding", CODINGS)
def test_nested_levels_are_left_out_in_any_coding(coding, seed):
    table = hierarchy(CODINGS[coding], np.random.default_rng(seed))
    if coding != "level first":  # Only their order says which of those rows belong together.
        table = table.sample(frac=1, random_state=seed)
    assert kept(table["area"], table["value"]) == table["area"][table["is_leaf"]].tolist()


@pytest.mark.parametrize(
    "name",
    [
        lambda path: f"E{['92', '12', '10', '07'][len(path)]}{''.join(map(str, path)):0>6}",
        lambda path: f"Place{path} {['Country', 'Region', 'County', 'District'][len(path)]}",
    ],
)
def test_levels_that_only_the_values_show_are_named(name, caplog):
    table = hierarchy(lambda path: name(path).replace(", ", ""), np.random.default_rng(1))
    table.loc[table["value"].idxmin(), "value"] = np.nan
    table = table.sample(frac=1, random_state=1)
    assert len(kept(table["area"], table["value"])) == len(table)
    assert [area in caplog.text for area in table["area"]] == (~table["is_leaf"]).tolist()


@pytest.mark.parametrize("step", [1, -1])
def test_levels_that_only_the_order_shows_are_named(step, caplog):
    def name(path):
        return "Ab" + "".join("aeiou"[each] for each in path).ljust(3, "n")

    table = hierarchy(name, np.random.default_rng(1))[::step]
    assert len(kept(table["area"], table["value"])) == len(table)
    assert [area in caplog.text for area in table["area"]] == (~table["is_leaf"]).tolist()


def test_a_word_before_row_numbers_makes_no_code(caplog):
    areas = [f"C{number}" for number in range(1, 20)]
    assert kept(areas, [1000, *[40] * 8, *[100] * 10]) == areas


def test_letters_among_numbers_suggest_a_total():
    areas = [f"39{2 * n + 1:03}" for n in range(12)]
    assert kept(["XX123", *areas], [1200, *[100] * 12]) == areas


MORE_COUNTIES = [f"05{2 * n + 1:03}" for n in range(6)]
STATES = ["Ohio", "Iowa", "Utah", "Maine", "Texas", "Idaho"]


@pytest.mark.parametrize(
    ("areas", "totals"),
    [
        (MORE_COUNTIES, ["00000", "05000", "08000"]),
        ([county[1:] for county in MORE_COUNTIES], ["0", "5", "5000"]),
        ([f"05001{n:04}00" for n in range(1, 7)], ["05", "05001", "05001000000"]),
        (STATES, ["United States", "Midwest", "South"]),
        ([f"0500000US{county}" for county in MORE_COUNTIES], ["1600000US0541000"]),
    ],
)
def test_us_levels_go_though_the_values_are_medians(areas, totals):
    assert kept([*totals, *areas], [50] * len(totals) + [40, 60, 55, 45, 70, 30]) == areas


@pytest.mark.parametrize(("value", "goes"), [(np.nan, True), (5000, True), (600, False)])
def test_a_name_that_ends_in_total_goes_unless_it_is_too_small(value, goes):
    assert len(kept(["Ash", "Elm", "Oak", "State total"], [*VALUES, value])) == 4 - goes


@pytest.mark.parametrize("name", ["All Saints", "Total (knee) replacement", "Washington"])
def test_a_name_may_only_sound_like_a_total(name, caplog):
    assert len(kept([*NAMES, name], [400, 305, 498, 9])) == 4
    assert not caplog.messages


@pytest.mark.parametrize(
    ("areas", "values", "named"),
    [
        (["DE1", "DE11", "DE12", "DE2", "DE21", "DE22"], [50, 40, 60, 45, 30, 70], ["DE1", "DE2"]),
        (
            ["EU27_2020", "EA20", *(a + b for a in "BCDF" for b in "EGHIK")],
            [1500, 1100, *range(90, 110)],
            ["EU27_2020", "EA20"],
        ),
        (
            ["Ohio", *(f"{letter}ham" for letter in "ABCDEFGHIJKL")],
            [190, 12, 14, *[np.nan] * 10],
            ["Ohio"],
        ),
    ],
)
def test_totals_that_are_no_sum_of_the_rows_are_named(areas, values, named, caplog):
    assert kept(areas, values) == areas
    assert [area for area in areas if f"{area} (row" in caplog.text] == named


def test_withheld_and_absent_parts_do_not_hide_a_total():
    areas = ["05000", *(f"05{2 * n + 1:03}" for n in range(12))]
    parts = [30, 25, 140, 60, 22, 90, 45, 300, 28, 75]
    assert kept(areas, [845, *parts, np.nan, np.nan]) == areas[1:]
    assert kept(areas[:-2], [945, *parts]) == areas[1:-2]


@pytest.mark.parametrize(("values", "sd"), [([9000, *VALUES], 3), ([20, 4, 9, -2], 10)])
def test_an_id_that_the_values_do_not_settle_is_named(values, sd, caplog):
    assert len(kept(["05000", *COUNTIES], values, sd)) == 4
    assert "05000 (row 0) has the ID of a total" in caplog.text


@pytest.mark.parametrize(
    ("content", "id", "values"),
    [
        ("state,county,z\n05,000,9\n05,001,4\n05,003,5\n", None, [4, 5]),
        ("geoid,name,z\n,Total,9\n05001,A,4\n05003,B,5\n", "geoid", [4, 5]),
        ("geoid,name,z\n99,All areas,9\n11,A,4\n13,B,5\n", "geoid", [4, 5]),
        ("year,id,z\n1,Total,9\n1,a,4\n1,b,5\n2,a,1\n2,b,2\n2,Total,3\n", "id", [4, 5, 1, 2]),
        ("year,id,z\n1,All,9\n1,a,4\n1,b,5\n2,a,1\n2,b,2\n2,All,3\n", "id", [4, 5, 1, 2]),
        ("note,id,t,z\n,a,1,4\nTotal,a,,4\n,b,1,5\nTotal,b,,5\n", "id", [4, 5]),
        ("id,n,z\na,1,4\nb,1,5\nTotal,9\n", None, [4, 5]),
        ("sex,id,z\nTotal,a,9\nMale,a,4\nTotal,b,7\nMale,b,3\n", "id", [9, 4, 7, 3]),
        ("term,z\ntotal,1\nage,2\ntotal,3\nage,4\n", None, [1, 2, 3, 4]),
    ],
)
def test_other_layouts(read, content, id, values):
    assert read(content, id=id).numbers("z").tolist() == values


def test_a_pivot_tables_margin_is_left_out():
    frame = pd.DataFrame({"z": [4, 5, 9]}, index=["north", "south", "All"])
    assert from_frame(frame).row_names.tolist() == ["north", "south"]


def warnings_for(caplog, values, groups=(), **columns):
    caplog.clear()
    areas = [f"area {row}" for row in range(len(values))]
    assert kept(areas, values, 10, groups, **columns) == areas
    return caplog.messages


def test_a_sum_is_named_by_its_value(caplog):
    (note,) = warnings_for(caplog, [196, 1012, 305, 498])
    assert "area 1 (row 1) is about the sum of the other rows." in note
    assert warnings_for(caplog, [3100, *[200] * 15, np.nan]), "a withheld row makes up the rest"
    assert not warnings_for(caplog, [196, 812, 305, 498])
    assert not warnings_for(caplog, [3, 12, -5, 9]), "noise alone could do that"
    assert not warnings_for(caplog, [900, 900, 0, 0]), "one row is no sum"


@pytest.mark.parametrize("groups", [["state"], []])
def test_subtotals_and_their_total_are_named(caplog, groups):
    values = [19600, 30500, 49800, 99910, 200490, 89300, 41000, 70200, 300380]
    subtotals, total = warnings_for(caplog, values, groups, state=[*"AAAABBBB", ""])
    assert "(row 3) is about the sum of the other rows of its 'state'; likewise area 4" in subtotals
    assert "area 8 (row 8) is about the sum of the other rows." in total


def test_another_count_makes_no_group(caplog):
    values = [19600, 30500, 49800, 99910, 200490, 89300, 41000, 70200]
    assert not warnings_for(caplog, values, births=[0] * 4 + [3] * 4)


def test_unrelated_values_are_never_left_out_and_seldom_named(caplog):
    rng = np.random.default_rng(0)
    columns = {"state": rng.integers(20, size=200), "kind": rng.choice(list("abcdef"), 200)}
    areas = [f"{code:04}" for code in rng.choice(np.arange(0, 3000, 5), 200, replace=False)]
    named = 0
    for values in np.exp(rng.normal(6, 1.5, (50, 200))) + rng.normal(0, 10, (50, 200)):
        caplog.clear()
        assert kept(areas, values, 10, ["state"], **columns) == areas
        named += bool(caplog.messages)
    assert named <= 5


def test_the_user_has_the_last_word(caplog):
    areas, values = ["05000", *COUNTIES, "North Region", "A, B"], [1003, *VALUES, 5, 6]
    assert kept(areas, values, keep=5000, drop=["* Region", "A, B"]) == areas[:4]
    assert kept(areas, values, drop="North Region,row 5") == COUNTIES
    assert "left out North Region (row 4), A, B (row 5), as --drop-rows asks" in caplog.text
    with pytest.raises(InputError, match="--drop-rows: no row has the ID 'South'"):
        kept(areas, values, drop="05001,South")
    with pytest.raises(InputError, match="leaves no row"):
        kept(areas, values, drop="*")


@pytest.mark.parametrize(
    ("name", "column"),
    [("tracts2010_race_8states", "aian_2010"), ("counties_us_aian", "aian_2010")],
)
@pytest.mark.parametrize("form", [str, int])
def test_no_real_area_passes_for_a_total(shared, name, column, form):
    whole = pd.read_csv(shared / f"data/{name}.csv", dtype={"geoid": str})[["geoid", column]]
    states = whole["geoid"].str[:2]
    for frame in (whole, whole[states < "10"], *(part for _, part in whole.groupby(states))):
        assert len(kept(frame["geoid"].map(form), frame[column])) == len(frame)


def test_a_state_that_is_one_district_is_counted_once():
    areas = ["DG", "01", "01001", "01002", "01003", "02", "02000", "03", "03101", "03102"]
    values = [3240, 540, 90, 240, 210, 1800, 1800, 900, 500, 400]
    assert kept(areas, values) == [area for area in areas if len(area) == 5]
