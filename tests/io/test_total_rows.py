import numpy as np
import pandas as pd
import pytest

from noisewise.io.sums import note_sums
from noisewise.io.tables import from_frame, read_table

COUNTIES = ["05001", "05003", "05005"]
TRACTS = ["05001480100", "05001480200", "35001000107"]
NAMES = ["Ashley County, Arkansas", "Clay County, Arkansas", "Taos County, New Mexico"]


def kept(areas, column="area", **options):
    frame = pd.DataFrame({"z": range(len(areas)), column: areas})
    return from_frame(frame, **options).text(column)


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


@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize(
    ("areas", "totals"),
    [
        *(
            (COUNTIES, [total])
            for total in (
                *("TOTAL:", "Grand Total", "Subtotal", "AR total", "Total (3 counties)", "All"),
                *("All counties", "Statewide", "Arkansas", "AR", "United States", "US", "05000"),
                *("05", "5", "0400000US05", "Insgesamt"),
            )
        ),
        (COUNTIES, ["00000", "05000", "08000"]),
        (["5001", "5003", "35001"], ["5000", "35000", "0"]),
        (["0500000US05001", "0500000US05003", "0500000US05005"], ["0100000US", "Total"]),
        (["G0500010", "G0500030", "G0500050"], ["G050"]),
        (TRACTS, ["05001", "35", "35001000000"]),
        (["350010001071", "350010001072", "350010001080"], ["35001000107"]),
        (NAMES, ["Arkansas", "New Mexico", "United States"]),
        (["Ashley County", "Clay County", "Arkansas County"], ["Arkansas"]),
        (["Ohio", "Texas", "Utah"], ["United States"]),
        (["Ashley", "Clay", "Washington"], ["State total"]),
        ([f"Census Tract {n}; Clay County; Arkansas" for n in "123"], ["Clay County; Arkansas"]),
    ],
)
def test_a_total_is_left_out_wherever_it_stands(areas, totals, position, caplog):
    assert kept(areas[:position] + totals + areas[position:], id="area") == areas
    assert all(total in caplog.text for total in totals)


@pytest.mark.parametrize(
    "areas",
    [
        list(map(str, range(6000))),
        list(map(str, range(5000, 5100))),
        ["01000", "02000", "04000"],
        ["02000", "11000", "05111", "05112", "05114", "05116"],  # German districts
        ["Canada", "Mexico", "United States"],
        ["Georgia", "Armenia", "United States", "Peru"],
        ["Ashley", "Arkansas", "Washington", "Clay"],
        ["ALL", "BUT", "SUM", "WAS"],
        [*NAMES, "District of Columbia"],
        ["Total cholesterol", "Glucose", "Sodium"],
        [*COUNTIES, "05999", "Unknown"],
        ["50014801001", "350010001071", "350010001070"],
    ],
)
def test_areas_stay(areas, caplog):
    assert kept(areas, id="area") == kept(areas) == areas
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "id", "values"),
    [
        ("state,county,z\n05,000,9\n05,001,4\n05,003,5\n", None, [4, 5]),
        ("geoid,name,z\n,Total,9\n05001,A,4\n05003,B,5\n", "geoid", [4, 5]),
        ("year,id,z\n1,Total,9\n1,a,4\n1,b,5\n2,a,1\n2,b,2\n2,Total,3\n", "id", [4, 5, 1, 2]),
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
    table = from_frame(pd.DataFrame({"id": [f"r{i}" for i in range(len(values))]} | columns))
    caplog.clear()
    note_sums(table, "id", np.array(values, float), 10, groups, "id")
    return caplog.messages


def test_a_sum_is_named_by_its_value(caplog):
    (note,) = warnings_for(caplog, [196, 1012, 305, np.nan, 498])
    assert "1012, for r1, is about the sum of the other rows;" in note
    assert not warnings_for(caplog, [196, 812, 305, 498])
    assert not warnings_for(caplog, [3, 12, -5, 9]), "noise alone could do that"


@pytest.mark.parametrize("groups", [["state"], []])
def test_subtotals_and_their_total_are_named(caplog, groups):
    values = [19600, 30500, 49800, 99910, 200490, 89300, 41000, 70200, 300380]
    subtotals, total = warnings_for(caplog, values, groups, state=[*"AAAABBBB", ""])
    assert "for r3, is about the sum of the other rows of its 'state' (likewise r4)" in subtotals
    assert "for r8, is about the sum of the other rows;" in total


def test_unrelated_values_are_seldom_named(caplog):
    rng = np.random.default_rng(0)
    columns = {"state": rng.integers(20, size=200), "kind": rng.integers(60, size=200)}
    tables = np.exp(rng.normal(6, 1.5, (100, 200))) + rng.normal(0, 10, (100, 200))
    assert sum(bool(warnings_for(caplog, values, ["state"], **columns)) for values in tables) <= 10


@pytest.mark.parametrize("states", [("05", "20", "40"), ("05", "08"), ("20", "25")])
@pytest.mark.parametrize("form", [str, int])
def test_tracts_of_several_states_are_not_each_others_totals(states, form):
    tracts = [f"{s}{c}{t}" for s in states for c in ("001", "003") for t in ("100000", "100100")]
    frame = pd.DataFrame(
        {"geoid": map(form, [states[0] + "001", *tracts]), "noisy": range(-1, len(tracts))}
    )
    assert list(from_frame(frame, id="geoid").numbers("noisy")) == list(range(len(tracts)))


@pytest.mark.parametrize(
    "name", ["tracts2010_race_8states", "counties_us_aian", "counties723_race"]
)
@pytest.mark.parametrize("form", [str, int])
def test_no_real_area_passes_for_a_total(shared, name, form):
    whole = pd.read_csv(shared / f"data/{name}.csv", dtype={"geoid": str})[["geoid"]]
    states = whole["geoid"].str[:2]
    for frame in (whole, whole[states < "10"], *(part for _, part in whole.groupby(states))):
        assert len(from_frame(frame.astype(form), id="geoid")) == len(frame)
