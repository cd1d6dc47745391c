"""scripts/install.py, with pip stood in for."""

import runpy
import subprocess
from pathlib import Path

import pytest

NO_WHEEL = "ERROR: No matching distribution found for numba"


@pytest.fixture
def script(repository):
    return runpy.run_path(str(repository / "scripts" / "install.py"))


@pytest.fixture
def pip(monkeypatch):
    """Fails with each of `errors` in turn, and keeps the constraints that each call was given."""

    def run(command, **_):
        given = command[command.index("--constraint") + 1] if "--constraint" in command else None
        run.constraints.append(given and Path(given).read_text())
        error = run.errors.pop(0) if run.errors else ""
        return subprocess.CompletedProcess(command, bool(error), "", error)

    run.errors, run.constraints = [], []
    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr("platform.platform", lambda: "macOS-13.0-x86_64")
    return run


def test_a_pin_without_a_wheel_gives_way_and_says_so(repository, script, pip, capsys):
    pip.errors = [NO_WHEEL]
    assert script["install_pinned"]([]) is None
    assert pip.constraints == [(repository / "constraints.txt").read_text(), None]
    assert "no wheel of a pinned version for Python" in capsys.readouterr().err


def test_a_platform_with_no_wheel_at_all_is_told_why(script, pip):
    pip.errors = [NO_WHEEL, NO_WHEEL]
    message = script["install_pinned"]([])
    assert NO_WHEEL in message
    assert "macOS-13.0-x86_64" in message


def test_another_failure_does_not_loosen_the_pins(script, pip):
    pip.errors = ["No space left on device"]
    assert script["install_pinned"]([]) == "No space left on device"
    assert len(pip.constraints) == 1


def test_the_lowest_versions_are_the_declared_bounds(repository, script, pip):
    assert script["install_lowest"](["dev"]) is None
    pins = dict(line.split("==") for line in pip.constraints[0].splitlines())
    declared = (repository / "pyproject.toml").read_text().replace("[reports]", "")
    assert all(f'"{name}>={version}' in declared for name, version in pins.items())
    assert {"arviz", "numba", "pyarrow", "snakemake"} < pins.keys()
