from pathlib import Path

import pytest

from noisewise.io.tables import read_table


@pytest.fixture(scope="session")
def inputs():
    """Small files of simulated values, as the field's own tools write them."""
    return Path(__file__).parent / "inputs"


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="counts.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **options: read_table(saved(content), **options)
