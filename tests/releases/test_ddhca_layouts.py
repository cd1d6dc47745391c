import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from noisewise.errors import InputError
from noisewise.releases import ddhca

DOWNLOAD = """\ufeff"GEO_ID","NAME","T01001_001N","POPGROUP","POPGROUP_LABEL",
"Geography","Geographic Area Name"," !!Total","Race/Ethnic Group","Population Groups",
"0100000US","United States","9000","1706","Made up",
"0400000US01","Alabama","X","1706","Made up",
"0500000US01001","Autauga County, Alabama","1,234","1706","Made up",
"1400000US01001020100","Census Tract 201","25","1706","Made up",
"1600000US0100124","Abbeville city, Alabama","30","1706","Made up",
"2500000US0010","Acoma Pueblo","40","1706","Made up",
"""
BULK = """REGION_TYPE,REGION_ID,GEOID,ST,ITERID,COUNT,ANN
USA,1,{}1,,1706,9000,
STATE,1,{}01,01,1706,-888888888,X
COUNTY,1,{}01001,01,1706,1234,
TRACT,1,{}01001020100,01,1706,25,
PLACE,1,{}0100124,01,1706,30,
AIANNH,1,{}0010,,1706,40,
"""
PREFIXES = [f"{level}0000US" for level in ("010", "040", "050", "140", "160", "250")]
EXPECTED = pd.DataFrame(
    {
        "level": ["nation", "state", "county", "tract", "place", "tribal area"],
        "geoid": ["US", "01", "01001", "01001020100", "0100124", "0010"],
        "T01001_001N": [9000, np.nan, 1234, 25, 30, 40],
    }
)


def read(tmp_path, text):
    (tmp_path / "file.csv").write_text(text, encoding="utf-8")
    return ddhca.read_rows(tmp_path / "file.csv")


@pytest.mark.parametrize(
    "text",
    [
        DOWNLOAD,
        BULK.replace("{}", ""),
        BULK.replace("{}0", "").replace("{}", ""),
        BULK.format(*PREFIXES).replace("COUNTY", "050"),
        BULK.replace("{}", "").replace("USA", "010").replace("COUNTY", "050"),
    ],
    ids=["download", "bulk", "bulk without zeros", "bulk with prefixes", "bulk by width"],
)
def test_each_level_is_told_apart(tmp_path, text):
    rows = read(tmp_path, text)
    pd.testing.assert_frame_equal(rows[list(EXPECTED)], EXPECTED)
    pd.testing.assert_frame_equal(ddhca.read_rows(pd.concat([rows, rows])), rows)


@pytest.mark.parametrize(
    ("member", "text"),
    [
        ("DECENNIALDDHCA2020.T01001-Data.csv", DOWNLOAD),
        ("ddhca_t01001.csv", BULK.replace("{}", "")),
    ],
    ids=["download", "bulk"],
)
def test_the_table_is_found_in_its_zip_file(tmp_path, member, text):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr(member.replace("01001", "02001"), text.replace("9000", "1"))
        archive.writestr(member, text)
    pd.testing.assert_frame_equal(ddhca.read_rows(tmp_path / "all.zip")[list(EXPECTED)], EXPECTED)


def test_an_api_reply(tmp_path):
    query = ddhca.api_query("1706", "county")
    assert query == {
        "get": "NAME,POPGROUP_LABEL,T01001_001N",
        "POPGROUP": "1706",
        "for": "county:*",
    }
    reply = [
        [*query["get"].split(","), "POPGROUP", "state", "county"],
        ["Autauga County, Alabama", "Made up", "31", "1706", "01", "001"],
        ["Adair County, Oklahoma", "Made up", "-888888888", "1706", "40", "001"],
    ]
    rows = read(tmp_path, json.dumps(reply))
    assert list(rows["GEO_ID"]) == ["0500000US01001", "0500000US40001"]
    np.testing.assert_array_equal(rows["T01001_001N"], [31, np.nan])


@pytest.mark.parametrize("layout", ["download", "api", "bulk"])
def test_a_simulated_file_reads_back_and_says_that_it_is_simulated(tmp_path, layout):
    tracts = [f"{state:02}00{1 + i // 4}{i:06}" for state in range(1, 57) for i in range(6)]
    truth = pd.Series(np.arange(len(tracts)) // 5, index=tracts)
    rows = ddhca.simulate(truth, "2120", np.random.default_rng(3))
    assert set(rows["level"]) == {"nation", "state", "county", "tract"}
    parts = [part for _, part in rows.groupby("level", sort=False)] if layout == "api" else [rows]
    found = []
    for part in parts:
        ddhca.write(part, tmp_path / "file", layout)
        found.append(ddhca.read_rows(tmp_path / "file"))
    found = pd.concat(found, ignore_index=True)
    pd.testing.assert_frame_equal(
        found.drop(columns="POPGROUP_LABEL"), rows.drop(columns="POPGROUP_LABEL")
    )
    download = ddhca.read(found)
    assert "simulated" in download.measure("2120", tracts).rules[0]
    assert set(download.finest_areas()) < set(tracts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOWNLOAD.replace('"25"', '"25.5"'), "row 6, column 'T01001_001N': 25.5 is not a whole"),
        (DOWNLOAD.replace('"25"', '"-3"'), "row 6.*is negative"),
        (DOWNLOAD.replace('"25"', '"many"'), "row 6.*many"),
        (DOWNLOAD.replace('"25","1706"', '"25","001"'), "row 6.*'001' is not the code"),
        (DOWNLOAD.replace("US01001020100", "US01001"), "row 6.*not the code of a tract"),
        (DOWNLOAD.replace("0500000US", ""), "row 5.*does not say its geographic level"),
        (DOWNLOAD.replace("1400000US01001020100", "0500000US01001"), "row 6.*another count"),
        (DOWNLOAD.replace("T01001", "T02001"), "is not table T01001"),
        (BULK.replace("{}", "").replace("PLACE,1,0", "CITY,1,"), "row 6.*'CITY' is not one of"),
        ("POPGROUP,T01001_001N,NAME\n1706,30,Here\n", "does not say which area"),
    ],
    ids=range(10),
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_simulated_bulk_file_has_the_real_ones_codes(tmp_path):
    rows = ddhca.simulate(pd.Series({"06037": 500}), "1706", np.random.default_rng(1))
    ddhca.write(rows, tmp_path / "file", "bulk")
    lines = (tmp_path / "file").read_text().splitlines()
    assert lines[1].startswith("STATE,06,0400000US06,06,1706,")
    assert lines[2].startswith("COUNTY,06037,0500000US06037,06,1706,")


def test_a_real_download_of_the_sister_product_is_laid_out_as_expected(shared, tmp_path):
    path = shared / "data/formats/DECENNIALDDHCB2020.T03004-Data.csv"
    with pytest.raises(InputError, match="Detailed DHC-B, whose noise is not"):
        ddhca.read_rows(path)
    (tmp_path / "file.csv").write_bytes(path.read_bytes().replace(b"T03004_001N", b"T01001_001N"))
    rows, cells = ddhca.read_rows(tmp_path / "file.csv"), pd.read_csv(path, dtype=str)[1:]
    assert set(rows["level"]) == {"nation"}
    assert rows["POPGROUP"].tolist() == cells["POPGROUP"].tolist()
    assert rows["POPGROUP_LABEL"].tolist() == cells["POPGROUP_LABEL"].tolist()
    assert rows["T01001_001N"].tolist() == cells["T03004_001N"].astype(int).tolist()


def test_a_real_table_of_national_counts_is_refused_with_the_way_out(shared):
    with pytest.raises(InputError, match=r"nothing to fit.*marked X.*download table T01001"):
        ddhca.read_rows(shared / "data/ddhca/tribes_national.csv")
