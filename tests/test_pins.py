"""pyproject.toml declares the dependencies; `make pins` derives the other two files."""

import runpy
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


@pytest.fixture
def script(repository):
    return runpy.run_path(str(repository / "scripts" / "update_pins.py"))


def test_environment_yml_is_in_step(repository, script):
    assert (repository / "environment.yml").read_text() == script["environment"]()


def test_every_dependency_is_pinned_within_its_range(repository, script):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    extras, pins = project["optional-dependencies"], script["pins"]()
    for each in map(Requirement, project["dependencies"] + extras["arviz"] + extras["dev"]):
        if each.name != "noisewise":
            assert pins[canonicalize_name(each.name)] in each.specifier


def test_the_pins_name_no_package_index(repository):
    assert "://" not in (repository / "constraints.txt").read_text()
