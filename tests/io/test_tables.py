import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.tables import from_frame, read_table

IDS = ["08001", "08003", "35013"]
NAMES = ["Adams", "Alamosa", "Doña Ana"]
VALUES = [1234.5, -7.25, 12.0]
CLEAN = "geoid,name,noisy\n08001,Adams,1234.5\n08003,Alamosa,-7.25\n35013,Doña Ana,12\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "thousands comma": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": SEMICOLONS.replace("1234", "1.234"),
    "thousands space": SEMICOLONS.replace("1234", "1\u202f234"),
    "unicode minus": CLEAN.replace("-", "−"),
    "spaces": CLEAN.replace(",", " , ").replace("Adams", '"Adams"').replace("\n", "\u00a0\n"),
    "header case": CLEAN.replace("geoid", "GEOID").replace("noisy", " Noisy"),
    "titles": "Table 1\nNoisy counts, 2020\n\n" + CLEAN,
    "padded title": "Table 1,,\n,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "footnotes": CLEAN + "\nSource: the Bureau, 2020\nAll rights reserved\n",
    "total": CLEAN + "Total,,1239.25\n",
    "lost zeros": CLEAN.replace("\n0", "\n"),
    "float ids": CLEAN.replace("08001", "8001.0")
    .replace("08003", "8003.0")
    .replace("13,", "13.0,"),
    "prefix": CLEAN.replace("\n0", "\n0500000US0").replace("\n3", "\n0500000US3"),
    "excel text": CLEAN.replace("08001", '="08001"').replace("08003", "'08003"),
}


def assert_clean(table):
    assert table.ids("geoid") == IDS
    assert table.text("name") == NAMES
    assert table.numbers("noisy").tolist() == VALUES


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("expected", [(), ("noisy",)])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_reads_as_the_clean_file(read, form, expected):
    assert_clean(read(SAVED[form], expected=expected))


def test_workbook_parquet_and_frame_read_as_the_clean_file(read):
    frame = pd.DataFrame({"geoid": map(int, IDS), "name": NAMES, "noisy": VALUES})
    rows = [["Title"], [], list(frame), *frame.to_numpy().tolist()]
    rows[3][2] = "1.234,5"
    assert_clean(read(workbook(notes=[["Read me"]], data=rows), expected=["noisy"]))
    assert_clean(read(frame.astype({"geoid": float, "name": "category"}).to_parquet()))
    assert_clean(from_frame(frame.set_index("geoid")))
    assert_clean(from_frame(frame.assign(noisy=[1234.5, "−7.25", 12])))


def test_census_download_has_labels_and_loses_its_state_row(read, caplog):
    table = read(
        '"GEO_ID","P1_001N",\n"Geography"," !!Total",\n'
        '"0400000US08","30",\n"0500000US08001","10",\n"0500000US08003","20",\n',
        expected=["!!Total"],
    )
    assert table.ids("geo id") == IDS[:2]
    assert table.numbers("P1_001N").tolist() == table.numbers("!!total").tolist() == [10, 20]
    assert "left out 0400000US08" in caplog.text


@pytest.mark.parametrize(
    ("name", "column", "rows", "id_width"),
    [
        ("datacensusgov_DECENNIALDHC2020.P1-Data.csv", "P1_001N", 64, 5),
        ("aff_DEC_10_SF1_P3_with_ann_head.csv", "D001", 10, 12),
        ("aff_ACS_16_5YR_DP05_with_ann_head.csv", "HC01_VC03", 3, 5),
    ],
)
def test_real_downloads(shared, name, column, rows, id_width):
    path = shared / "data" / "formats" / name
    table = read_table(path)
    assert [len(area) for area in table.ids(table.columns[0])] == [id_width] * rows
    assert (
        table.numbers(column).tolist() == pd.read_csv(path, skiprows=[1])[column][-rows:].tolist()
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,z\na,1\n\nb,x\n", r"counts.csv, row 4, column 'z': 'x' is not a number"),
        ("id,z\na,1\nb,\nc,NA\n", r"row 3, column 'z' \(and 1 more row\): the value is missing"),
        ("id,z\na,1\nb,-666666666\n", "row 3, column 'z': -666666666 is an ACS sentinel"),
        ("id,z\na,*****\n", "row 2, column 'z'.* not published"),
        ("id,z\na,1e999\n", "not a finite number"),
        ("id,z\na,1\nb,0\n", "row 3, column 'z': must be positive, but is 0"),
        ("id,z\na,1\nb,2\na,3\n", "row 4, column 'id': duplicate ID a, first seen in row 2"),
        ("id,z\n,1\n", "row 2, column 'id': the ID is empty"),
        ("id,z\n1.1001E+11,1\n", "rounded by a spreadsheet"),
        ("id;z\na;12\nb;1.234\n", "row 3, column 'z': '1.234' is ambiguous"),
        ("id\tz\na\t1,234\n", "ambiguous"),
        ("id;z\na;1,5\nb;2,5\nc;1.5\n", "row 4, column 'z': '1.5' is not a number with a decimal"),
        ("id,z\na,1\nb,1,234\nc,2\n", "row 3: has 3 cells but the header has 2"),
        ("id,z\na,1,234\nb,1,234\nc,2\n", "row 2: has 3 cells but the header has 2"),
        ("id,z,note\na,1,\nb,1,234,\nc,2,\n", "row 3: has 4 cells"),
        ("id,z\na,1\nb", "row 3: has 1 cell but"),
        ('id,z\na,1\n"b,2\nc,3\n', "row 3: a quotation mark is not closed"),
        ("id,Z,Z\na,1,2\n", "columns 2 and 3 are both named 'z'"),
        ("id,zz\na,1\n", "no column 'z' .did you mean 'zz'"),
        ("id,z\n", "no rows of data"),
        ("\n \n", "empty"),
        (b"\xd0\xcf\x11\xe0rest", "old or password-protected Excel"),
        (b"PK\x03\x04rest", "damaged workbook"),
        (b"PAR1\x00rest", "damaged Parquet"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        ("<!DOCTYPE html><p>", "web page"),
    ],
)
def test_mistakes_are_named(read, content, message):
    def use():
        table = read(content, expected=["id", "z"])
        table.ids("id")
        table.numbers("z", positive=True)

    with pytest.raises(InputError, match=message):
        use()


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [
        ("id;z\na;1.234\n", "comma", 1234),
        ("id;z\na;1.234\n", "point", 1.234),
        ("x;z\n0,5;1.234\n", None, 1234),
        ("x\tz\n0.5\t1,234\n", None, 1234),
        ('id,z\na,"1,234"\n', None, 1234),
        ("id,z\na,1.234\n", None, 1.234),
        ('id,z\na,"12,34,567"\n', None, 1234567),
        ("z\n1,5\n2,25\n", None, 1.5),
    ],
)
def test_decimal_mark_comes_from_evidence_or_the_user(read, content, decimal, value):
    assert read(content, decimal=decimal).numbers("z")[0] == value


def test_empty_outcomes_may_be_allowed(read):
    values = read("id,z\na,\nb,null\nc,3\n").numbers("z", allow_missing=True)
    np.testing.assert_array_equal(values, [np.nan, np.nan, 3])


@pytest.mark.parametrize(
    ("column", "given"),
    [
        ("id", range(1, 20)),
        ("id", range(1001, 1100)),
        ("geoid", range(1, 20)),
        ("geoid", [40001376600, 40001376700]),
        ("zip", [2134, 90210]),
    ],
)
def test_other_ids_are_not_padded(column, given):
    assert from_frame(pd.DataFrame({column: given})).ids(column) == [str(each) for each in given]


def test_county_codes_are_padded_under_any_name():
    assert from_frame(pd.DataFrame({"id": range(8001, 8041, 2)})).ids("id")[0] == "08001"


def test_labels_that_differ_in_case_are_pointed_out(read, caplog):
    assert read("state\nCO\nco\nCO\n").ids("state", unique=False) == ["CO", "co", "CO"]
    assert "'CO' and 'co' are kept apart" in caplog.text


def test_columns_pass_through_as_written(read):
    frame = read('a,b,c\n007,1.50,"x, ""y"""\n,NA,1e3\n').to_frame()
    assert frame.to_numpy().tolist() == [["007", "1.50", 'x, "y"'], ["", "NA", "1e3"]]


def test_frame_errors_name_the_index_label():
    with pytest.raises(InputError, match="data, row b, column 'z': the value is missing"):
        from_frame(pd.DataFrame({"z": [1, None]}, index=["a", "b"])).numbers("z")


def test_workbook_ambiguities(read):
    content = workbook(one=[["id", "z"], ["a", 1]], two=[["id", "z"], ["a", "=1+1"]])
    with pytest.raises(InputError, match="several sheets"):
        read(content, expected=["z"])
    assert read(content, sheet="One").numbers("z").tolist() == [1]
    with pytest.raises(InputError, match="formula with no saved result"):
        read(content, sheet="two").numbers("z", allow_missing=True)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(CLEAN)
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(CLEAN * 20)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 5000)
    with pytest.raises(InputError, match="once unpacked"):
        read(packed.getvalue())


def test_a_stray_byte_in_utf8_names_its_line(tmp_path):
    path = tmp_path / "stray.csv"
    path.write_bytes("name,count\nDoña Ana,1\n".encode() + b"Taos\xff,2\n")
    with pytest.raises(InputError, match="line 3: is not utf-8"):
        read_table(path)


def test_a_join_names_each_columns_own_file_and_row(saved):
    areas = read_table(saved("id;pop;z\na;1,5;\nb;x;\nc;3;\n", "areas.csv"))
    release = read_table(saved('id,z,s\nc,"1,200",y\na,7,1\n', "release.csv"))
    table = areas.join(release, np.array([1, -1, 0]), prefer=["z"])
    np.testing.assert_array_equal(table.numbers("z", allow_missing=True), [7, np.nan, 1200])
    assert table.text("id") == list("abc")
    with pytest.raises(InputError, match=r"release.csv, row 2, column 's': 'y'"):
        table.take(np.array([2])).numbers("s")
    with pytest.raises(InputError, match=r"areas.csv, row 3, column 'pop': 'x'"):
        table.numbers("pop")
    changed = table.blanked("z", np.array([True, False, False])).with_columns({"S": [1, 2, 3.5]})
    assert changed.text("z") == ["", "", "1,200"]
    assert changed.numbers("s").tolist() == [1, 2, 3.5]


def test_repeated_ids_are_explained(inputs):
    table = read_table(inputs / "long.csv")
    with pytest.raises(InputError, match=r"once for each 'year', so use --by year$"):
        table.ids("geoid", suggest_by=True)
    with pytest.raises(InputError, match=r"once for each 'year', so keep the rows of one$"):
        table.ids("geoid")


@pytest.mark.parametrize("cell", ["N", "-666666666"])
def test_an_empty_cell_is_advised_only_where_it_is_allowed(read, cell):
    table = read(f"id,z\na,{cell}\n")
    with pytest.raises(InputError, match=r"or empty the cell$"):
        table.numbers("z", allow_missing=True)
    with pytest.raises(InputError, match=r"or remove the row$"):
        table.numbers("z")


def test_a_gap_in_a_single_column_is_noted(read, caplog):
    assert read("z\n1\n\n3\n\n").numbers("z").tolist() == [1, 3]
    assert "left out row 3, which is empty (1 in all)" in caplog.text
