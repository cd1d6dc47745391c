import hashlib
import json
import re
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import pytest
import requests
from mock_census import COUNTIES, KEY, WEB_PAGE, count

from noisewise.census import addresses, client
from noisewise.census.downloads import Downloads
from noisewise.census.prepare import prepare_region
from noisewise.census.source import choose_source
from noisewise.errors import InputError

HEADER = ["PCT001008", "PCT001012", "PCT001036", "state", "county"]


def prepare(config):
    source = choose_source(config)
    return prepare_region(source.kind, source.settings, Path("region"))


def manifest():
    return json.loads(Path("data/raw/manifest.json").read_text())["files"]


def reply(*rows):
    return 200, json.dumps([HEADER, *rows]).encode()


@pytest.mark.parametrize("variables_per_call", [12, 2])
def test_counts_reach_the_right_county_year_and_tribe(config, monkeypatch, variables_per_call):
    monkeypatch.setattr(addresses, "_VARIABLES_PER_CALL", variables_per_call)
    region = prepare(config)
    assert region.areas == COUNTIES
    for tribe in ("Cherokee", "Choctaw", "Sioux"):
        for geoid, row in zip(COUNTIES, region.counts[tribe.lower()].to_numpy(), strict=True):
            # One county did not exist in 2000, and one has no ACS estimate.
            years = {"08014": (2010, 2009, 2009), "40003": (2010, 2000, 2000)}
            expected = [count(year, tribe, geoid) for year in years.get(geoid, (2010, 2000, 2009))]
            assert row.tolist() == expected
    assert len(region.provenance["notes"]) == 6


def test_downloads_are_kept_and_only_a_damaged_one_is_fetched_again(config, server):
    prepare(config)
    assert not any(KEY in path for path in server.requests if not path.startswith("/data/"))
    for entry in manifest():
        content = Path("data/raw", entry["file"]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == entry["sha256"]
    server.requests.clear()
    Path("data/raw", manifest()[-1]["file"]).write_text("damaged")
    prepare(config)
    assert server.requests == ["/boundaries.zip"]


def test_temporary_failures_are_retried_with_growing_waits(config, server, monkeypatch):
    waits = []
    monkeypatch.setattr(client.time, "sleep", waits.append)
    config["api"].update(attempts=4, first_wait_seconds=1)
    server.faults.extend([(503, WEB_PAGE), (500, b""), (429, b"", {"Retry-After": 30})])
    assert prepare(config).areas == COUNTIES
    assert waits == [1, 2, 30]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(200, WEB_PAGE)] * 2, "check CENSUS_API_KEY"),
        ([(200, b"[]", {"X-DataWebAPI-KeyError": 1})] * 2, "check CENSUS_API_KEY"),
        ([(302, b"", {"Location": "/missing_key.html"})] * 2, "check CENSUS_API_KEY"),
        ([(204, b"")], "no rows"),
        ([(400, f"error: unknown variable in key={KEY}".encode())], "unknown variable"),
        ([(200, b"error: unknown variable")], "unknown variable"),
        ([(503, b"")] * 3, "status 503, on the last of 3 attempts"),
        ([(200, b"[[", {"Content-Length": 50})] * 3, "connection failed"),
        (["silence"] * 3, "no answer within"),
        ([(200, b'[["PCT0')], "not JSON"),
        ([reply()], "not a header and rows"),
        ([reply(["1", "2", KEY, "08", "001"])], "is not a count"),
        ([reply(["1", "2", None, "08", "001"])], "PCT001036 is missing for every county"),
        ([reply(["1", "2", "3", "40", "001"])], "not in state 08"),
    ],
)
def test_bad_replies_are_named_without_the_key_and_never_kept(config, server, faults, message):
    config["api"]["timeout_seconds"] = 0.5 if "silence" in faults else 30
    server.faults.extend(faults)
    with pytest.raises(InputError, match=message) as caught:
        prepare(config)
    assert KEY not in "".join(traceback.format_exception(caught.value))
    assert not any("get=" in entry["url"] for entry in manifest())
    assert {path.name for path in Path("data/raw").iterdir()} == {
        *(entry["file"] for entry in manifest()),
        "manifest.json",
        ".lock",
    }
    assert not Path("region").exists()


@pytest.mark.parametrize("body", [WEB_PAGE, b"PK\x03\x04cut short"])
def test_bad_files_are_never_kept(config, server, body):
    server.faulty = "boundaries"
    server.faults.append((200, body))
    with pytest.raises(InputError, match=f"{server.url}/boundaries.zip"):
        prepare(config)
    assert not list(Path("data/raw").glob("*.zip"))


def test_the_wrong_years_variable_is_caught_by_its_label(config):
    config["api"]["groups"]["cherokee"]["count_2010"] = "PCT001005"
    with pytest.raises(InputError, match=r"cherokee\.count_2010: .*Arapaho.* not 'Cherokee'"):
        prepare(config)


def test_a_half_done_download_without_a_key_is_not_replaced_by_the_stand_in(
    config, server, monkeypatch
):
    server.faults.append((404, b""))
    with pytest.raises(InputError, match="status 404"):
        prepare(config)
    monkeypatch.delenv("CENSUS_API_KEY")
    with pytest.raises(InputError, match="set CENSUS_API_KEY"):
        prepare(config)


def test_a_refused_key_is_tried_once_more(config, server):
    server.faults.append((200, WEB_PAGE))
    assert prepare(config).areas == COUNTIES
    assert sum("get=" in path for path in server.requests) == 3 * 2 + 1


def test_the_config_overrules_a_wrong_label_and_the_region_says_so(config, server):
    server.labels["2000/dec/sf1", "PCT001005"] = "Total!!Chickasaw (C20)"
    with pytest.raises(InputError, match=r"accept_labels.count_2000 to 'Chickasaw \(C20\)'"):
        prepare(config)
    cherokee = config["api"]["groups"]["cherokee"]
    for other in ({"count_2010": "Chickasaw (C20)"}, {"count_2000": "Arapaho"}):
        cherokee["accept_labels"] = other
        with pytest.raises(InputError, match="not 'Cherokee'"):
            prepare(config)
    cherokee["accept_labels"] = {"count_2000": "Chickasaw (C20)"}
    region = prepare(config)
    assert region.counts["cherokee"]["count_2000"][0] == count(2000, "Cherokee", COUNTIES[0])
    assert "PCT001005 is labelled 'Chickasaw (C20)'" in region.provenance["notes"][0]


@pytest.mark.parametrize("refused", ["adjacency", "boundaries", "get=B02005", "PCT001032.json"])
def test_a_file_saved_from_a_browser_replaces_a_refused_download(config, server, refused):
    expected = prepare({**config, "api": {**config["api"], "downloads": "elsewhere"}})
    server.faulty = refused
    server.faults.extend([(403, WEB_PAGE)] * 2)
    with pytest.raises(InputError, match="status 403") as caught:
        prepare(config)
    assert KEY not in str(caught.value)
    url, name = re.search(r"open (\S+) in one, save the file as (\S+),", str(caught.value)).groups()
    assert url.startswith(server.url)
    server.faults.clear()

    Path(name).write_bytes(WEB_PAGE)
    with pytest.raises(InputError, match=name):
        prepare(config)
    wrong = choose_source(config).name
    Path(name).write_bytes(requests.get(url.replace("YOUR_KEY", KEY)).content)
    assert choose_source(config).name != wrong
    server.requests.clear()
    region = prepare(config)
    assert url.replace("YOUR_KEY", KEY).removeprefix(server.url) not in map(
        unquote, server.requests
    )
    assert (region.adjacency != expected.adjacency).nnz == 0
    assert all(region.counts[name].equals(own) for name, own in expected.counts.items())
    assert sum(each["file"].startswith("saved/") for each in region.provenance["inputs"]) == 1


def test_fetches_side_by_side_lose_no_download(config, server):
    urls = [f"{server.url}/adjacency.txt?{number}" for number in range(16)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda url: Downloads.configured(config["api"]).file(url, str), urls))
    assert sorted(entry["url"] for entry in manifest()) == sorted(urls)
