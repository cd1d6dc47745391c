"""The folder `released` holds what commit 38a8b9c stored of the mock server's invented data.

Its subfolder `b8ef7fa` holds the same from that commit.
"""

import json
import shutil
from pathlib import Path

import pytest
from mock_census import COUNTIES, count

from noisewise.census.client import Client
from noisewise.census.prepare import prepare_region
from noisewise.census.region import read_outlines, read_region
from noisewise.census.source import choose_source


@pytest.fixture(params=["released", "released/b8ef7fa"])
def released(request):
    return Path(__file__).parent / request.param


def test_a_released_region_opens_whole(released):
    region = read_region(released / "region")
    assert region.areas == COUNTIES
    assert region.counts["sioux"]["count_2010"].tolist() == [
        count(2010, "Sioux", geoid) for geoid in COUNTIES
    ]
    assert (region.adjacency.nnz // 2, region.in_subregion.sum()) == (11, 6)
    assert all(read_outlines(released / "region", region))


def test_released_downloads_give_the_released_region_without_key_or_network(
    released, config, monkeypatch
):
    monkeypatch.delenv("CENSUS_API_KEY")
    monkeypatch.setattr(Client, "_get", lambda *_, **__: pytest.fail("a request was made"))
    shutil.copytree(released / "downloads", "data/raw")
    *_, adjacency, boundaries = json.loads(Path("data/raw/manifest.json").read_text())["files"]
    config["api"].update(
        base_url=adjacency["url"].replace("adjacency.txt", "data"),
        adjacency_url=adjacency["url"],
        boundaries_url=boundaries["url"],
    )
    source = choose_source(config)
    region = prepare_region(source.kind, source.settings, Path("region"))
    assert region.provenance == read_region(released / "region").provenance
    for name in ("counts.csv", "adjacency.csv"):
        assert Path("region", name).read_bytes() == (released / "region" / name).read_bytes()
