"""The folder `released` holds what commit 38a8b9c stored of the mock server's invented data."""

import json
import shutil
from pathlib import Path

import pytest
from mock_census import COUNTIES, count

from noisewise.census.client import Client
from noisewise.census.prepare import prepare_region
from noisewise.census.region import read_outlines, read_region
from noisewise.census.source import choose_source

RELEASED = Path(__file__).parent / "released"


def test_a_released_region_opens_whole():
    region = read_region(RELEASED / "region")
    assert region.areas == COUNTIES
    assert region.counts["sioux"]["count_2010"].tolist() == [
        count(2010, "Sioux", geoid) for geoid in COUNTIES
    ]
    assert (region.adjacency.nnz // 2, region.in_subregion.sum()) == (11, 6)
    assert all(read_outlines(RELEASED / "region", region))


def test_released_downloads_give_the_released_region_without_key_or_network(config, monkeypatch):
    monkeypatch.delenv("CENSUS_API_KEY")
    monkeypatch.setattr(Client, "_get", lambda *_, **__: pytest.fail("a request was made"))
    shutil.copytree(RELEASED / "downloads", "data/raw")
    *_, adjacency, boundaries = json.loads(Path("data/raw/manifest.json").read_text())["files"]
    config["api"].update(
        base_url=adjacency["url"].replace("adjacency.txt", "data"),
        adjacency_url=adjacency["url"],
        boundaries_url=boundaries["url"],
    )
    source = choose_source(config)
    region = prepare_region(source.kind, source.settings, Path("region"))
    assert region.provenance == read_region(RELEASED / "region").provenance
    for name in ("counts.csv", "adjacency.csv"):
        assert Path("region", name).read_bytes() == (RELEASED / "region" / name).read_bytes()
