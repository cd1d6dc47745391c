import gzip
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from noisewise.analysis.inputs.geography import adjacency_matrix, listed_areas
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
    "packed.gz": gzip.compress(b"01001,01003\n01003,35013\n"),
    "nhgis.csv": b"a,b\nG0100010,G0100030\nG0100030,G3500130\n",
    "zeros.csv": b"from,to,w\n01001,01003,1\n01003,35013,1\n01001,35013,0\n",
    "standardised.csv": b"i;j;x\n1001;1003;1\n1003;1001;0,5\n1003;35013;0,5\n35013;1003;1\n",
    "write.table.txt": b'"from" "to"\n"1" "01001" "01003"\n"2" "01003" "35013"\n',
    "nb2mat.csv": b'"","V1","V2","V3"\n"01001",0,1,0\n"01003",0.5,0,0.5\n"35013",0,1,0\n',
    "shuffled.csv": b"id,X35013,X1001,X1003\n1001,0,0,1\n1003,1,0,0\n35013,0,0,1\n",
    "header only.csv": b"01001,01003,35013\n0,1,0\n1,0,1\n0,1,0\n",
    "logical.txt": b"1001 1003 35013\n1001 FALSE TRUE FALSE\n1003 TRUE FALSE TRUE\n"
    b"35013 FALSE TRUE FALSE\n",
    "noted.csv": b"Title\n,1001,1003,35013\n1001,0,1,0\n1003,1,0,1\n35013,0,1,0\nSource: us\n",
    "reordered.csv": b"weight,neighbor,focal\n1,1003,1001\n.5,1001,1003\n.5,35013,1003\n"
    b"1,1003,35013\n",
    "geoda.gwt": b"0 3 counties FIPS\n1001 1003 1\n1003 35013 1\n",
    # The rest give row positions.
    "spdep.gal": b"3\n1 2\n2 3\n2 1\n1\n3 1\n1\n",
    "inla.graph": b"3\n1 2 2 3\n2 1 1\n3 1 1\n",
    "inla from 0.adj": b"3\n0 2 1 2\n1 1 0\n2 1 0\n",
    "listw2sn.csv": b'"","from","to","weights"\n"1",1,2,0.5\n"2",1,3,0.5\n"3",2,1,1\n"4",3,1,1\n',
    "bare matrix.txt": b"0 1 1\n1 0 0\n1 0 0\n",
    "pandas.csv": b",0,1,2\n0,0,1,1\n1,1,0,0\n2,1,0,0\n",
    "pattern.mtx": b"%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 1\n",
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
        ("e.csv", "a,b,km\n1001,1003,12\n1003,35013,1\n", "row 2: .* weight '12'"),
        ("e.csv", "geoid1,geoid2,weight\n1001,1003,.3\n1001,35013,.7\n", "row-standardised"),
        ("e.csv", ",1001,1003,35013\n1001,0,2,5\n1003,2,0,1\n35013,5,1,0\n", "weight '2'"),
        ("e.csv", ",1001,1003,9\n1001,0,1,0\n1003,1,0,1\n35013,0,1,0\n", "the column '9'"),
        ("e.csv", ",1,2,3,4\n" + "9,0,1,0,0\n" * 5, "a matrix with one row for each column"),
        ("e.csv", "focal,neighbor,weight\n", "no pairs"),
        ("e.graph", "2\n1 1 2\n2 1 1\n", "row positions, but the table has 3 rows"),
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


def pairs_of(matrix, areas):
    return {frozenset((areas[i], areas[j])) for i, j in zip(*matrix.nonzero(), strict=True)}


def path_of(areas):
    return set(map(frozenset, pairwise(areas)))


@pytest.mark.parametrize(("table", "id"), [("areas.csv", "geoid"), ("nhgis.csv", "gisjoin")])
@pytest.mark.parametrize(("name", "count"), [("weight", 5), ("matrix", 5), ("rownames", 3)])
def test_files_from_r_and_libpysal(inputs, table, id, name, count):
    areas = read_table(inputs / table).ids(id)
    matrix = read_adjacency(inputs / f"adj_{name}.csv").align(areas).matrix
    assert pairs_of(matrix, "abcd") == set(map(frozenset, ["ab", "ac", "ad", "bc", "bd"][:count]))


def test_nhgis_tracts_match():
    areas = ["G3500010000107", "G0500010480100"]
    assert from_pairs([("35001000107", "5001480100")]).align(areas).edges == 1


def test_row_positions_do_not_pass_for_ids(inputs):
    areas = read_table(inputs / "gal_areas.csv").ids("id")
    adjacency = read_adjacency(inputs / "positions.gal").align(areas)
    assert pairs_of(adjacency.matrix, areas) == path_of("314526")
    assert "taken as row positions, 0 being 3" in adjacency.notes()[0]


@pytest.mark.parametrize(
    "content",
    [
        "3\n1 1\n2\n2 2\n1 3\n3 1\n2\n",
        "0 3 unknown unknown\n1 1\n2\n2 2\n1 3\n3 1\n2\n",
        "3\n1 1 2\n2 2 1 3\n3 1 2\n",
        "from,to,weights\n1,2,1\n2,3,1\n",
    ],
)
def test_numbers_that_could_be_either_are_refused_with_advice_that_works(saved, content):
    path = saved(content)
    with pytest.raises(InputError, match=r"row positions or IDs.*leave out --id.*sort the table"):
        adjacency_matrix(path, list("231"), has_ids=True)
    with pytest.raises(InputError, match="row positions"):
        adjacency_matrix(path, list("139"), has_ids=True)
    for has_ids in (True, False):
        assert pairs_of(adjacency_matrix(path, list("123"), has_ids=has_ids), "abc") == path_of(
            "abc"
        )


@pytest.mark.parametrize(
    ("content", "is_noted"),
    [("1,2\n2,3\n", True), ("0 3 map ID\n1 1\n2\n2 2\n1 3\n3 1\n2\n", False)],
)
def test_small_numbers_can_still_be_ids(saved, content, is_noted):
    adjacency = read_adjacency(saved(content)).align(list("231"))
    assert pairs_of(adjacency.matrix, "231") == path_of("123")
    assert bool(adjacency.notes()) == is_noted


def test_positions_refer_to_the_whole_table(inputs):
    path, order = inputs / "positions.gal", list("abcdef")
    matrix = adjacency_matrix(path, list("cfab"), has_ids=True, order=order)
    assert pairs_of(matrix, "cfab") == path_of("abc")
    assert listed_areas(path, None, None, ["a"]) == []
    assert listed_areas([("a", "b")], None, None, ["a"]) == ["a", "b"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("by_id", [True, False])
def test_what_libpysal_writes(tmp_path, by_id):
    libpysal = pytest.importorskip("libpysal")
    areas = ["08005", "08001", "35013", "08003", "08007"]
    names = areas if by_id else list(range(5))
    lists = {0: [1], 1: [0, 3], 2: [], 3: [1, 4], 4: [3]}
    neighbours = {names[i]: [names[j] for j in others] for i, others in lists.items()}
    old = libpysal.weights.W(neighbours, id_order=names)
    graph = libpysal.graph.Graph.from_dicts(neighbours)
    standardised = graph.transform("r")
    matrix = pd.DataFrame(old.full()[0], names, names)
    writers = {
        "graph.parquet": graph.to_parquet,
        "standardised.parquet": standardised.to_parquet,
        "graph.gal": graph.to_gal,
        "graph.gwt": standardised.to_gwt,
        "graph.csv": standardised.adjacency.to_csv,
        "old.csv": old.to_adjlist(drop_islands=True).to_csv,
        "matrix.csv": matrix.to_csv,
        "matrix.parquet": matrix.rename(columns=str).to_parquet,
        **{f"old.{suffix}": old.to_file for suffix in ("gal", "gwt", "dat", "mtx")},
    }
    given = {
        "W": old,
        "Graph": standardised,
        "list": graph.adjacency.reset_index(),
        "frame": matrix,
    }
    for name, write in writers.items():
        write(given.setdefault(name, str(tmp_path / name)))
    for name, each in given.items():
        found = pairs_of(adjacency_matrix(each, areas, has_ids=True), range(5))
        assert found == path_of([0, 1, 3, 4]), name


def test_a_column_of_remarks_is_not_taken_for_weights(saved, caplog):
    neighbours = read_adjacency(
        saved("from,to,note\n11,12,checked\n12,13,\n13,14,checked\n14,15,\n")
    )
    assert neighbours.align(list(map(str, range(11, 16)))).edges == 4
    assert "left out column 3" in caplog.text
