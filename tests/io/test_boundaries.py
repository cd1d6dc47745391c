import gzip
import io
import json
import sys
import zipfile

import numpy as np
import pytest
import shapefile
from mock_census import zipped_shapefile

from noisewise.errors import InputError
from noisewise.io.boundaries import read_boundaries, write_geojson


def square(x):
    return [[x, 0], [x, 1], [x + 1, 1], [x + 1, 0], [x, 0]]


def feature(x, **fields):
    return {"geometry": {"type": "Polygon", "coordinates": [square(x)]}, **fields}


def write(tmp_path, *features):
    (tmp_path / "map.json").write_text(json.dumps({"features": features}))
    return tmp_path / "map.json"


@pytest.mark.parametrize(
    "identify",
    [
        lambda code: {"id": int(code)},
        lambda code: {"id": 1, "properties": {"NAME": "x", "GEO_ID": f"0500000US{code}"}},
        lambda code: {"properties": {"STATE": code[:2], "COUNTY": code[2:]}},
    ],
)
def test_the_id_field_is_found(tmp_path, identify):
    path = write(tmp_path, feature(0, **identify("08001")), feature(1, **identify("08003")))
    boundaries = read_boundaries(path, ["08003", "08005"])
    assert boundaries.outlines[0][0][0].tolist() == square(1)
    assert boundaries.only_in_table == ["08005"]
    assert len(boundaries.only_in_file) == 1


def test_shapefile_survives_conversion_to_geojson(tmp_path):
    (tmp_path / "map.zip").write_bytes(zipped_shapefile({"08001": square(0), "08003": square(1)}))
    read = read_boundaries(tmp_path / "map.zip", ["08003"])
    write_geojson(read.areas, read.outlines, tmp_path / "map.json")
    (ring,) = read_boundaries(tmp_path / "map.json", ["08003"]).outlines[0][0]
    assert ring.tolist() == square(1)[::-1]


def test_rival_fields_must_be_chosen_between(tmp_path):
    first, second = {"a": 1, "b": 2}, {"a": 2, "b": 1}
    path = write(tmp_path, feature(0, properties=first), feature(1, properties=second))
    with pytest.raises(InputError, match="'a' and 'b' both match"):
        read_boundaries(path, ["1", "2"])
    assert read_boundaries(path, ["1"], id_field="b").outlines[0][0][0].tolist() == square(1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "line 1: is not GeoJSON"),
        ("[]", "not a GeoJSON FeatureCollection"),
        ("PK", "damaged zipped shapefile"),
        (json.dumps({"features": [feature(0, id="b")]}), "none of its fields"),
        ('{"features": [{"id": "a", "geometry": {"type": "Point"}}]}', r"feature 1 \(a\).*Point"),
    ],
)
def test_mistakes_are_named(tmp_path, content, message):
    (tmp_path / "map").write_text(content)
    with pytest.raises(InputError, match=message):
        read_boundaries(tmp_path / "map", ["a"])


@pytest.mark.parametrize(
    ("name", "encoding", "declared", "driver"),
    [
        ("Łódź", "cp1250", "1250", 0),
        ("Москва", "cp1251", "ANSI 1251\r\n", 0),
        ("Łódź", "iso8859-2", "88592", 0),
        ("東京", "shift_jis", "SJIS", 0),
        ("Łódź", "utf-8", "65001", 0),
        ("Łódź", "utf-8", None, 0),
        ("Москва", "cp866", None, 0x65),
        ("Cœur d’Alene", "cp1252", None, 0x57),
    ],
)
def test_a_shapefiles_code_page(saved, name, encoding, declared, driver):
    shp, dbf = io.BytesIO(), io.BytesIO()
    with shapefile.Writer(shp=shp, dbf=dbf, encoding=encoding) as writer:
        writer.field("NAME", "C")
        writer.poly([square(0)])
        writer.record(name)
    dbf.getbuffer()[29] = driver
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.shp", shp.getvalue())
        archive.writestr("a.dbf", dbf.getvalue())
        if declared:
            archive.writestr("a.CPG", declared)
    assert read_boundaries(saved(content.getvalue()), [name]).only_in_table == []


@pytest.mark.parametrize("step", [1, -1])
def test_written_rings_follow_the_right_hand_rule(tmp_path, saved, step):
    clockwise = np.array(square(0), float)
    outer, hole = clockwise * 9 - 100, clockwise - 96
    write_geojson(["a"], [[[outer[::step], hole[::step]]]], tmp_path / "map.json")
    packed = saved(gzip.compress((tmp_path / "map.json").read_bytes()))
    np.testing.assert_array_equal(
        read_boundaries(packed, ["a"]).outlines[0][0], [outer[::-1], hole]
    )


@pytest.fixture
def frame():
    geopandas = pytest.importorskip("geopandas")
    features = [feature(x, properties={"GEOID": f"0800{2 * x + 1}"}) for x in range(2)]
    return geopandas.GeoDataFrame.from_features(features, crs=4326)


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.parquet"])
def test_what_geopandas_writes(tmp_path, frame, name):
    path = tmp_path / name
    frame.set_index("GEOID").to_parquet(path) if "parquet" in name else frame.to_file(path)
    boundaries = read_boundaries(path, ["08003"])
    assert boundaries.outlines[0][0][0].tolist() == square(1)
    assert boundaries.only_in_file == ["08001"]


def test_a_geopackages_layer_is_the_one_with_the_ids(tmp_path, frame):
    frame.assign(GEOID=["08", "09"]).to_file(path := tmp_path / "map.gpkg", layer="states")
    frame.to_file(path, layer="counties")
    assert read_boundaries(path, ["08003"]).only_in_file == ["08001"]
    frame.to_file(path, layer="old")
    with pytest.raises(InputError, match=r"'counties.GEOID' and 'old.GEOID' both match"):
        read_boundaries(path, ["08003"])
    assert read_boundaries(path, ["08003"], id_field="old.geoid").only_in_table == []


def test_what_a_gis_file_lacks_is_named(tmp_path, frame, monkeypatch):
    frame.to_file(tmp_path / "map.shp")
    (tmp_path / "map.dbf").unlink()
    with pytest.raises(InputError, match=r"needs map.dbf beside it"):
        read_boundaries(tmp_path / "map.shp", ["08003"])
    frame.drop(columns="geometry").to_parquet(tmp_path / "plain")
    with pytest.raises(InputError, match="cannot be read as GeoParquet"):
        read_boundaries(tmp_path / "plain", ["08003"])
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(InputError, match=r"pip install 'noisewise\[geo\]'"):
        read_boundaries(tmp_path / "plain", ["08003"])
