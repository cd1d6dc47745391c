import pytest
import yaml
from mock_census import KEY, MockCensus


@pytest.fixture
def server():
    server = MockCensus()
    yield server
    server.stop()


@pytest.fixture
def config(repository, server, tmp_path, monkeypatch):
    """The shipped `data` section with every URL on the mock server, and a key that it accepts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CENSUS_API_KEY", KEY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    data = yaml.safe_load((repository / "config" / "config.yaml").read_text())["data"]
    data["api"].update(server.settings)
    return data


@pytest.fixture
def own_files(config, tmp_path):
    """`config` with files of six areas in a row."""
    rows = "".join(f"4000{i},{10 * i},{11 * i},{12 * i}\n" for i in range(6, 0, -1))
    (tmp_path / "my {counts}.csv").write_text("geoid,a_2010,a_2000,a_nh_acs2009\n" + rows)
    (tmp_path / "edges.csv").write_text("".join(f"4000{i},4000{i + 1}\n" for i in range(1, 6)))
    (tmp_path / "map.json").write_text(
        '{"features": [{"id": "40001", "geometry": '
        '{"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}}]}'
    )
    config["files"].update(
        counts="my {counts}.csv", adjacency="edges.csv", boundaries="map.json", groups=["a"]
    )
    return config
