import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmread
from scipy.sparse.csgraph import connected_components

from noisewise.census.prepare import prepare_region
from noisewise.census.region import read_outlines, read_region
from noisewise.census.source import choose_source
from noisewise.census.stand_in import simulate_region
from noisewise.errors import InputError


def prepare(config):
    source = choose_source(config)
    prepare_region(source.kind, source.settings, Path("region"))
    return read_region(Path("region"))


def test_source_is_files_then_api_then_stand_in(own_files, monkeypatch):
    assert choose_source(own_files).kind == "files"
    own_files["files"]["counts"] = None
    with pytest.raises(InputError, match=r"data\.files\.counts"):
        choose_source(own_files)
    own_files["files"].update(adjacency=None, boundaries=None)
    assert choose_source(own_files).kind == "api"
    monkeypatch.delenv("CENSUS_API_KEY")
    assert choose_source(own_files).simulated


def test_the_name_follows_content_and_not_location(own_files):
    name = choose_source(own_files).name
    own_files["files"]["adjacency"] = str(Path("edges.csv").rename("moved.csv"))
    assert choose_source(own_files).name == name
    Path("moved.csv").write_text("40001,40002\n")
    assert choose_source(own_files).name != name


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("40001,,11,12", "row 7, column 'a_2010': the value is missing"),
        ("40001,10,-1,12", "row 7, column 'a_2000': -1 is not a count"),
        ("40001,10,,", "both the 2000 and ACS counts are missing for 40001"),
        ("40001,10,,1\n40007,10,,1", "count_2000 is missing for too many areas"),
    ],
)
def test_unusable_counts_are_named(own_files, row, message):
    path = Path(own_files["files"]["counts"])
    path.write_text(path.read_text().replace("40001,10,11,12", row))
    with pytest.raises(InputError, match=message):
        prepare(own_files)


def test_real_counties(config, shared):
    names = {
        "counts": "counties723_race.csv",
        "adjacency": "county_adjacency.txt",
        "boundaries": "counties723_2010.geojson",
    }
    config["files"].update({key: str(shared / "data" / name) for key, name in names.items()})
    region = prepare(config)
    assert (len(region.areas), region.adjacency.nnz // 2) == (723, 2103)
    oklahoma = region.in_subregion
    assert (oklahoma.sum(), region.adjacency[oklahoma][:, oklahoma].nnz // 2) == (77, 197)
    assert all(read_outlines(Path("region"), region))
    broomfield = region.counts["asian"].iloc[region.areas.index("08014")]
    assert broomfield["count_2000"] == broomfield["count_acs"] > 0


def test_stand_in_is_a_labelled_reproducible_map(config):
    config["source"] = "simulated"
    region = prepare(config)
    assert region.provenance["simulated"]
    assert (len(region.areas), region.in_subregion.sum()) == (723, 77)
    for kept in (region.in_subregion, slice(None)):
        assert connected_components(region.adjacency[kept][:, kept])[0] == 1
    rings = [outline[0][0].T for outline in read_outlines(Path("region"), region)]
    area = sum(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 for x, y in rings)
    assert area == pytest.approx(1600 * 1200, rel=1e-4)
    again, _ = simulate_region(config["simulated"]["seed"])
    for group, counts in region.counts.items():
        pd.testing.assert_frame_equal(counts, again.counts[group])
        correlations = np.log1p(counts).corr()["count_2010"]
        assert correlations["count_2000"] > correlations["count_acs"] > 0.6
    assert [(counts["count_2010"] == 0).sum() for counts in region.counts.values()] == [1, 11, 131]


def test_the_matrices_are_files_in_the_order_of_the_areas(config):
    region = prepare(config)
    order = json.loads(Path("region/adjacency.json").read_text())
    assert (order["areas"], order["subregion"]) == (region.areas, region.areas[6:])
    for name, size in (("adjacency", 12), ("adjacency_subregion", 6)):
        in_a_row = np.eye(size, k=1) + np.eye(size, k=-1)
        assert np.array_equal(mmread(f"region/{name}.mtx").toarray(), in_a_row)


def test_a_graph_of_row_positions_follows_the_table_s_own_order(own_files):
    neighbours = "1 1\n2\n2 1\n1\n" + "".join(f"{row} 0\n\n" for row in range(3, 7))
    Path("rows.gal").write_text(f"6\n{neighbours}")
    own_files["files"]["adjacency"] = "rows.gal"
    prepare(own_files)
    assert Path("region/adjacency.csv").read_text().split() == ["from,to", "40005,40006"]


def test_a_credit_labels_the_data(own_files):
    name = choose_source(own_files).name
    own_files["files"]["credit"] = "A statistical office"
    assert choose_source(own_files).name != name
    assert prepare(own_files).provenance["label"] == "A statistical office"


def test_a_state_s_row_is_left_out_and_noted_once(own_files):
    path = Path(own_files["files"]["counts"])
    path.write_text(path.read_text() + "40000,210,231,252\n")
    region = prepare(own_files)
    assert len(region.areas) == 6
    assert sum("40000" in note for note in region.provenance["notes"]) == 1
