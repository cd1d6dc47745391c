import bz2
import gzip
import io
import lzma
import pickle
import sys
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from noisewise.errors import InputError
from noisewise.io import limits
from noisewise.io.tables import read_table

FRAME = pd.DataFrame(
    {"geoid": ["08001", "08003", "35013"], "name": ["Adams", "Doña Ana", ""], "z": [1.5, 0, np.nan]}
)
CSV = FRAME.to_csv(index=False).encode()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def readstat(function, **options):
    def write(path):
        getattr(pytest.importorskip("pyreadstat"), function)(FRAME, str(path), **options)

    return write


def arrow_stream(path):
    table = pa.Table.from_pandas(FRAME)
    with pa.ipc.new_stream(str(path), table.schema) as stream:
        stream.write(table)


WRITERS = {
    **{f"stata {v}": lambda path, v=v: FRAME.to_stata(path, version=v) for v in (114, 117, 118)},
    "spss": readstat("write_sav"),
    "compressed spss": readstat("write_sav", compress=True),
    "sas transport": readstat("write_xport", file_format_version=5),
    "sas transport 8": readstat("write_xport", file_format_version=8),
    "feather": FRAME.to_feather,
    "arrow stream": arrow_stream,
    "json records": lambda path: FRAME.to_json(path, orient="records"),
    "json lines": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zipped parquet": lambda path: path.write_bytes(zipped({"t.parquet": FRAME.to_parquet()})),
    "download": lambda path: path.write_bytes(
        zipped(
            {"P1-Column-Metadata.csv": "a", "P1-Data.csv": CSV, "P1-Table-Notes.txt": "b"}
            | {"__MACOSX/._P1-Data.csv": "c", "folder/": ""}
        )
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_formats_agree(tmp_path, form):
    WRITERS[form](path := tmp_path / "table")
    table = read_table(path)
    assert table.ids("geoid") == FRAME["geoid"].tolist()
    assert table.text("name") == FRAME["name"].tolist()
    np.testing.assert_array_equal(table.numbers("z", allow_missing=True), FRAME["z"])


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, form):
    WRITERS[form](path := tmp_path / "table")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    with pytest.raises(InputError, match=r"damaged|no rows"):
        read_table(path)


def test_spss_names_what_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="is an SPSS file, which needs pyreadstat"):
        read(b"$FL2@(#) SPSS DATA FILE")


def test_value_labels(tmp_path, caplog):
    codes = {"region": [1, 2], "rural": [0, 1], "fips": [8001, 8003], "z": [5, 999], "n": [0, 1]}
    labels = {
        "region": {1: "north", 2: "south"},
        "rural": {0: "no", 1: "yes"},
        "fips": {8001: "Adams", 8003: "Alamosa"},
        "z": {999: "withheld"},
        "n": {0: "310", 1: "95"},
    }
    pd.DataFrame(codes).to_stata(tmp_path / "t.dta", value_labels=labels)
    table = read_table(tmp_path / "t.dta")
    assert table.text("region") == ["north", "south"]
    assert table.numbers("rural").tolist() == [0, 1]
    assert table.ids("fips") == ["08001", "08003"]
    assert table.numbers("n").tolist() == [310, 95]
    assert "column 'z': labelled values are read as their numbers (999 = withheld)" in caplog.text


@pytest.mark.parametrize("write", ["to_parquet", "to_feather"])
def test_a_range_index_named_as_the_id_is_kept(tmp_path, write):
    frame = FRAME[["z"]].set_axis(pd.RangeIndex(35001, 35007, 2, name="id"))
    getattr(frame, write)(tmp_path / "table")
    assert read_table(tmp_path / "table").ids("id") == ["35001", "35003", "35005"]


def test_the_apis_reply_gains_whole_codes(inputs, read):
    table = read_table(inputs / "api.json")
    assert (table.ids("geoid"), table.numbers("noisy").tolist()) == (["35001", "35006"], [310, 95])
    table = read('[["g","z","g","state","county","tract"],\n["1",null,"1","05","001","480100"]]')
    assert [table.text(name) for name in ("g", "z", "geoid")] == [["1"], [""], ["05001480100"]]


def test_other_tools_files(inputs):
    assert read_table(inputs / "table.dta").numbers("noisy").tolist() == [310, 95, 140, 60]
    table = read_table(inputs / "nhgis_two_headers.csv", expected=["Noisy count"])
    assert table.numbers("noisy count").tolist() == [310, 95, 140, 60]
    assert table.ids("gisjoin")[0] == "G3500010"


def test_a_member_is_chosen_by_its_columns_or_its_name(read):
    content = zipped({"a/one.csv": "id,y\na,1\n", "a/two.csv": "id,z\né,x\n".encode("latin-1")})
    assert read(content, sheet="one.csv").columns == ("id", "y")
    table = read(content, expected=["id", "z"], encoding="latin-1")
    assert table.text("id") == ["é"]
    assert table.place(0).endswith("counts.csv/a/two.csv, row 2")
    with pytest.raises(InputError, match=r"several files \(a/one.csv, a/two.csv\).*--sheet"):
        read(content, expected=["id"])


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, lambda b: zipped({"t.csv": b})])
def test_the_unpacked_size_is_limited(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes once unpacked"):
        read(pack(CSV * 100))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\x00\x00\x00\x03\x00\x04"), r"R object \(.rds\); .*write.csv"),
        (gzip.compress(b"RDX3\nX\n\x00"), "R workspace"),
        (gzip.compress(tarfile.TarInfo("t.csv").tobuf()), "tar archive"),
        (pickle.dumps(FRAME), "pickle"),
        (b"SQLite format 3\x00" + bytes(99), "SQLite"),
        (zipped({"content.xml": "", "META-INF/manifest.xml": ""}), "OpenDocument"),
        (zipped({"xl/workbook.bin": "", "xl/worksheets/sheet1.bin": ""}), "xlsb"),
        (zipped({"a.shp": "", "a.dbf": ""}), "zipped shapefile"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ('{"error": "no"}', "is JSON, but not a list of rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content)


def test_uncalculated_formulas_are_not_zeros(inputs):
    with pytest.raises(InputError, match=r"row 2, column 'noisy'.*formula with no saved result"):
        read_table(inputs / "uncalculated.xlsx").numbers("noisy", allow_missing=True)


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_only_formulas_without_results_are_refused(tmp_path, mode):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "t.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["typed", "given", "id", "left", "right"])
        for row, value in ((1, 0), (2, 7)):
            sheet.write(row, 0, 0)
            sheet.write_formula(row, 1, f"={value}", None, value)
            sheet.write_formula(row, 2, '="a"&ROW()')
        sheet.write_array_formula("D2:E3", "{=A2:B3}")
    table = read_table(tmp_path / "t.xlsx")
    assert [table.numbers(name).tolist() for name in ("typed", "given")] == [[0, 0], [0, 7]]
    for use, column in ((table.ids, "id"), (table.text, "id"), (table.numbers, "right")):
        with pytest.raises(InputError, match=r"'=.*' is a formula with no saved result"):
            use(column)


def test_areas_in_columns(inputs):
    table = read_table(inputs / "transposed.csv", expected=["Asian alone"])
    assert table.ids(table.default_id)[2] == "Gamma County, New Mexico"
    assert table.numbers("Asian alone").tolist() == [310, 95, 1140]
    assert (
        table.numbers("Total").tolist() == table.numbers("Total:").tolist() == [12400, 3150, 48020]
    )
    assert table.place(1, "Asian alone").endswith("column 3, row 'Asian alone'")
    as_it_lies = read_table(inputs / "transposed.csv", expected=["Beta County, New Mexico"])
    assert as_it_lies.numbers("Beta County, New Mexico").tolist() == [95]


def test_nested_labels_and_margins_in_columns(read):
    areas, measures = ["Ohio", "Utah"], ["Estimate", "Margin of Error"]
    labels = ["Male:", "\xa0\xa0Under 5", "Female:", "\xa0\xa0Under 5"]
    rows = [[label, *range(10 * i, 10 * i + 4)] for i, label in enumerate(labels)]
    header = ["Label (Grouping)", *(f"{area}!!{each}" for area in areas for each in measures)]
    book = openpyxl.Workbook()
    for row in (["", "Ohio", "", "Utah"], ["Label", *measures * 2], *rows):
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    for content in (pd.DataFrame(rows, columns=header).to_csv(index=False), workbook.getvalue()):
        table = read(content)
        assert table.ids("name") == areas
        assert table.numbers("Female!!Under 5").tolist() == [30, 32]
        assert table.numbers("Male!!Margin of Error").tolist() == [1, 3]
        with pytest.raises(InputError, match="any of 'Male!!Under 5', 'Female!!Under 5'"):
            table.numbers("Under 5")


def test_estimates_under_their_areas(read):
    table = read(
        "Label (Grouping),Total:\nOhio,\n  Estimate,5\n  Margin of Error,±2\nUtah,\n  Estimate,7\n"
    )
    assert (table.ids("name"), table.numbers("Total:").tolist()) == (["Ohio", "Utah"], [5, 7])


def test_groups_in_columns(read):
    content = "Label (Grouping),Ohio!!Hmong,Ohio!!Thai,Utah!!Thai\nTotal,1,2,3\n"
    assert read(content).to_frame().to_numpy().tolist() == [
        ["Ohio", "Hmong", "1"],
        ["Ohio", "Thai", "2"],
        ["Utah", "Thai", "3"],
    ]
    assert read(content, expected=["Hmong"]).text("Hmong") == ["1", ""]


def test_real_table_views(shared):
    folder = shared / "data" / "ddhca"
    published = pd.read_csv(folder / "vietnamese_boston_tracts.csv")["noisy"].dropna()
    for outcome in ("Total", "Vietnamese alone or in any combination"):
        table = read_table(folder / "vietnamese_boston_export.csv", expected=[outcome])
        assert sorted(table.numbers(outcome)) == sorted(published)
    assert read_table(folder / "tribes_national.csv", expected=["Total"]).default_id is None


def test_a_code_in_single_precision_is_not_taken_as_whole(tmp_path):
    pd.DataFrame({"tract": np.float32([35001000107])}).to_stata(tmp_path / "t.dta")
    with pytest.raises(InputError, match="has been rounded"):
        read_table(tmp_path / "t.dta").ids("tract")
