"""Footers, headers and flags, as agencies write them."""

import io
import zipfile

import numpy as np
import pytest

from noisewise import InputError
from noisewise.io.tables import read_table

BODY = "id,name,z\na,Ash,1\nb,Elm,2\nc,Oak,3\n"


@pytest.mark.parametrize(
    "footer",
    [
        '"---"\n' + '"Query Parameters: none"\n' * 300,
        '\nFootnotes:\n1,"Counts were rounded, then summed"\n2,See the guide\n',
        '\nSymbol legend:\nx,"suppressed to keep it confidential"\n..,not available\n',
        ',,\n,"Counts were altered",\n,in 2021,\n',
        '"---"\n"Rates are "Unreliable" below 20, or "Suppressed"."\n',
        "__________\nStand: 03.05.2023\n",
        "Counts of fewer than ten people are not shown here\n",
        "\nLast updated:,2024\n© The Office\n",
        "Source: the Office, its survey, and others, 2020 to 2021",
        "Crown copyright 2021",
        "(3 rows)\n",
    ],
)
def test_a_footer_is_left_out(read, caplog, footer):
    assert read(BODY + footer).numbers("z").tolist() == [1, 2, 3]
    assert "left out the notes" in caplog.text


@pytest.mark.parametrize(
    "last", ["d,Yew,\n", "d,,\n", "Outer Isles,,\n", "\nd e,Yew,\n", "d,Yew,*\n", "d,,Not shown\n"]
)
def test_a_last_row_without_a_value_is_no_footer(read, last):
    assert len(read(BODY + last)) == 4


def test_a_short_padded_footer_is_known_among_codes(read):
    assert len(read("id,z\nA1,1\nA2,2\nA3,3\nCrown copyright,\nExtracted 12 March,\n")) == 3


def test_last_rows_of_marks_are_no_footer(read):
    assert len(read("id,z\nAsh,1\nElm,2\n*New Town,*\nOak,*\n")) == 4


def test_a_last_row_that_stands_apart_is_pointed_out(read, caplog):
    assert len(read("id,z\nA1,1\nA2,2\nA3,3\n\nNumber of rows,3\n")) == 4
    assert "read row 6 on as data" in caplog.text


def test_a_word_on_the_last_line_is_not_called_a_cut(read):
    with pytest.raises(InputError, match="if the row is a note, remove it"):
        read(BODY + "Provisional")


@pytest.mark.parametrize(
    ("rest", "is_cut"), [("d,Y", True), ("d,Yew\n", False), ("d,Yew\ne,Fir,5", False)]
)
def test_only_a_file_that_stops_in_mid_line_is_cut_short(read, rest, is_cut):
    with pytest.raises(InputError, match="row 5: has 2 cells") as error:
        read(BODY + rest)
    assert ("cut short" in str(error.value)) == is_cut


@pytest.mark.parametrize(
    ("header", "id", "column"),
    [
        (",2020,,2021,\narea,Count,MOE,Count,MOE", "area", "2021 Count"),
        ("area,2020,,2021,\n,Count,MOE,Count,MOE", "area", "2021 Count"),
        (",Births,Births,Deaths,Deaths\narea,2020,2021,2020,2021", "area", "Deaths 2020"),
        ("area,a,b,deaths,d\n,persons,%,persons,%", "area", "deaths"),
        ("area,a,b,c,d\nArea code,Births,Rate,Deaths,Rate", "area", "deaths"),
        ("area,a,b,Count,Count\n,,,2020,2021", "area", "Count 2020"),
        ("area,a,b,c,d\n,2021,2021,2021,2021", "area", "c"),
        ("area,a,b,c,d\n1,2,3,4,5", "area", "c"),
        ("Table 1\n\nKIND,a,b,c,d\narea", "area", "c"),
    ],
)
def test_a_header_may_take_two_lines(read, caplog, header, id, column):
    table = read(f"{header}\nA,1,2,3,4\nB,5,6,7,8\nC,9,9,9,9\n", expected=[column], id=id)
    assert (table.ids(id), table.numbers(column).tolist()) == (["A", "B", "C"], [3, 7, 9])
    assert "took the header from rows" in caplog.text


def test_a_heading_over_several_columns_names_none_of_them(read):
    with pytest.raises(InputError, match="could be any of '2021 rate', '2021 n'"):
        read("id,2020,,2021,\n,rate,n,rate,n\nA,1,2,3,4\nB,5,6,7,8\n").numbers("2021")


def test_a_first_row_with_a_code_like_the_rest_is_no_header(read):
    assert len(read("id,z,w\nA1,Hidden,Hidden\nA2,1,2\nA3,3,4\nA4,5,6\n", expected=["z"])) == 4


@pytest.mark.parametrize(
    "first",
    [
        "A,Not Available,Confidential",
        "A,*,*",
        "A,Suppressed,Unreliable",
        "A,,",
        "A,1-9,(D)",
        "A,Missing,Missing",
    ],
)
def test_a_first_row_of_marks_is_no_header(read, first):
    assert len(read(f"id,z,w\n{first}\nB,1,2\nC,3,4\nD,5,6\n", expected=["z"])) == 4


def test_a_real_table_builder_file(shared):
    path = shared / "data/formats/abs_tablebuilder_mini.csv"
    table, line = read_table(path, expected=["Victoria"]), path.read_text().splitlines()[15]
    assert table.text("SEXP Sex") == [sex for sex in ("Male", "Female") for _ in "123"]
    assert table.numbers("Victoria")[4] == float(line.split(",")[3])


def test_columns_may_be_named_by_position(read, caplog):
    for header in ("", "id,name,z\n"):
        table = read(header + "a,Ash,1\nb,Elm,2\n", expected=["column_3"])
        assert table.numbers("column_3").tolist() == [1, 2]
    assert "has no header, so row 1 is data" in caplog.text


@pytest.mark.parametrize(
    ("text", "rows"), [("39001\n39003\n", 2), ("E0200\nE0201\n", 2), ("NUTS3\nDE111\n", 1)]
)
def test_a_bare_list_of_codes_keeps_its_first(read, text, rows):
    assert len(read(text, expected=["id"])) == rows


@pytest.mark.parametrize(("name", "is_doubted"), [("429", True), ("2021", False), ("1", False)])
def test_a_header_that_looks_like_data_is_pointed_out(read, caplog, name, is_doubted):
    read(f"Ash,{name}\nElm,108\nOak,134\n", expected=[name])
    assert ("looks like data" in caplog.text) == is_doubted


def test_eurostats_joined_labels_are_columns_too(read):
    table = read("freq,geo\\TIME_PERIOD\t2021 \nA,DE1\t5 p\nA,FR2\t7 \n", expected=["2021"])
    assert (table.ids("geo"), table.text("freq")) == (["DE1", "FR2"], ["A", "A"])


def test_a_year_in_every_row_is_no_county(read):
    assert read("year,z\n" + "2021,1\n" * 12).ids("year", unique=False) == ["2021"] * 12


def test_flags_after_values_are_dropped_with_a_note(read, caplog):
    table = read('id,z\na,27 p\nb,"1,234 E"\nc,5 [u]\nd,6*\ne,7 bep\nf,: c\ng,1e3\n')
    values = table.numbers("z", allow_missing=True)
    np.testing.assert_array_equal(values, [27, 1234, 5, 6, 7, np.nan, 1000])
    assert "flags after some values: p, E, [u], *, bep" in caplog.text


@pytest.mark.parametrize("cell", ["27 k", "3m", "2 bn", "4 B", "5%"])
def test_a_multiplier_is_no_flag(read, cell):
    with pytest.raises(InputError, match="is not a number"):
        read(f"id,z\na,{cell}\n").numbers("z")


@pytest.mark.parametrize("name", ["licences.csv", "metadata_by_county.csv", "other.csv"])
def test_a_zips_table_is_chosen_by_its_columns_and_named(read, caplog, name):
    def zipped(second):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            archive.writestr(name, BODY)
            archive.writestr("vehicles.csv", second)
            archive.writestr("LICENSE", "free")
        return content.getvalue()

    with pytest.raises(InputError, match="choose a table with --sheet"):
        read(zipped(BODY), expected=["id", "z"])
    assert len(read(zipped("id,w\na,1\n"), expected=["id", "z"])) == 3
    assert f"read {name}, and not vehicles.csv, LICENSE" in caplog.text


def test_a_changed_id_is_noted_once(read, caplog):
    table = read("geoid,z\n8001,1\n8003,2\n35001,3\n")
    assert table.ids("geoid")[:2] == table.take(np.arange(2)).ids("geoid") == ["08001", "08003"]
    (note,) = caplog.messages
    assert "read 8001 as 08001" in note
