"""Fixtures for the whole suite."""

from pathlib import Path

import pytest
from hypothesis import settings

# The same examples on every run, and no deadline, since a first call may compile.
settings.register_profile("noisewise", derandomize=True, deadline=None, database=None)
settings.load_profile("noisewise")


@pytest.fixture(scope="session")
def repository():
    """The root of the checkout."""
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared(repository):
    """The folder beside the checkout with material that may not be redistributed."""
    folder = repository.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs ../shared (real county counts and published curves), which is absent")
    return folder


@pytest.fixture(scope="session")
def agencies():
    """Simulated values in the layouts that agencies publish."""
    return Path(__file__).parent / "agencies"
