import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session", params=["v1", "b8ef7fa"])
def v1(request):
    """What each release wrote in format version 1, from simulated data; see record.py."""
    return Path(__file__).parent / request.param


@pytest.fixture(scope="session")
def recorded(v1):
    return lambda name: json.loads((v1 / name).read_text(encoding="utf-8"))


@pytest.fixture
def beside_inputs(v1, tmp_path, monkeypatch):
    shutil.copytree(v1 / "inputs", tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)
