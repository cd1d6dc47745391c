import numpy as np
import pytest

from noisewise.errors import InputError
from noisewise.io.adjacency import from_pairs, read_adjacency
from noisewise.io.tables import read_table

AREAS = ["01003", "01001", "35013"]
PATH = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
FORMATS = {
    "2010.txt": (
        '"A, AL"\t01001\t"A, AL"\t01001\n\t\t"B, AL"\t01003\n'
        '\t01003\t"A, AL"\t01001\n\t\t"Doña Ana, NM"\t35013\n'
    ).encode("latin-1"),
    "2023.txt": b"County Name|County GEOID|Neighbor Name|Neighbor GEOID\n"
    b"A, AL|01001|B, AL|01003\nB, AL|01003|D, NM|35013\n",
    "2025.txt": b"County Name|County GEOID|Neighbor Name|Neighbor GEOID|Length\n"
    b"A, AL|01001|B, AL|01003|5.5\nB, AL|01003|D, NM|35013|0\n",
    "header.csv": b"a,b\n01001,01003\n01003,01001\n01003,35013\n",
    "bare.csv": b"1001,1003\r\n1003,35013\r\n",
    "prefixed.csv": b"0500000US01001;0500000US01003\n0500000US01003;0500000US35013\n",
    "spaces.txt": b"01001 01003\n01003  35013\n",
    "new.gal": b"0 3 counties FIPS\n01001 1\n01003\n01003 2\n01001 35013\n35013 1\n01003\n",
    "gal.txt": b"4\n9 0\n\n01001 1\n01003\n01003 2\n01001 35013\n35013 1\n01003\n",
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats_agree(tmp_path, name):
    (tmp_path / name).write_bytes(FORMATS[name])
    adjacency = read_adjacency(tmp_path / name).align(AREAS)
    np.testing.assert_array_equal(adjacency.matrix.toarray(), PATH)
    assert adjacency.only_in_file == (["9"] if name == "gal.txt" else [])


def test_named_areas_are_not_taken_for_a_header(tmp_path):
    (tmp_path / "edges.csv").write_text("Adams,Bent\nBent,Clear Creek\n")
    assert read_adjacency(tmp_path / "edges.csv").align(["Adams", "Bent", "Clear Creek"]).edges == 2


def test_islands_parts_and_strangers_are_named():
    adjacency = from_pairs(["ab", "cd", "de", "ii", "ax"], "map").align(list("abcdeit"))
    assert adjacency.islands == ["i", "t"]
    assert adjacency.components == [["c", "d", "e"], ["a", "b"]]
    assert adjacency.notes() == [
        "1 area in the table but not in map, so without neighbours: t",
        "1 area in map but not in the table, so left out: x",
        "1 area without neighbours (islands): i",
        "The map has 2 unconnected parts: 3 areas with c, 2 areas with a",
    ]


def test_ids_that_differ_only_in_zeros_stay_apart():
    matrix = from_pairs([("1", "2"), ("01", "3")]).align(["01", "1", "2", "3"]).matrix
    assert sorted(zip(*matrix.nonzero(), strict=True)) == [(0, 3), (1, 2), (2, 1), (3, 0)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("e.csv", "x,y\n", "no two areas of the table are neighbours"),
        ("e.csv", "01001,01003,0.5\n", "row 1: 01001 and 01003 have the weight '0.5'"),
        ("e.csv", "01001,01003\n,35013\n", "row 2: the first ID is empty"),
        ("e.gal", "2\n01001 2\n01003\n", "line 3: lists 1 neighbours of 01001, but 2"),
        ("e.gal", "2\n01001 1\n01003\n", "has 1 areas, but its first line says 2"),
        ("e.gal", "areas\n", "starts with its number of areas"),
    ],
)
def test_mistakes_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_adjacency(tmp_path / name).align(AREAS)


@pytest.mark.parametrize(
    ("name", "edges"), [("county_adjacency.txt", 2103), ("county_adjacency2023.txt", 2102)]
)
def test_the_bureaus_files(shared, name, edges):
    neighbours = read_adjacency(shared / "data" / name)
    region = neighbours.align(read_table(shared / "data" / "counties723_race.csv").ids("geoid"))
    assert (region.edges, len(region.components), region.islands) == (edges, 1, [])
