"""Derive constraints.txt and environment.yml from pyproject.toml. `make pins` runs this.

Existing pins are kept where they still fit. Arguments go to `uv pip compile`, such as `--upgrade`.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parent.parent
PYTHON = "3.11"


def pins() -> dict[str, str]:
    """The version of each package on the Python that environment.yml names."""
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    platform = {"python_full_version": f"{PYTHON}.0", "python_version": PYTHON}
    return {
        canonicalize_name(pin.name): next(iter(pin.specifier)).version
        for pin in (Requirement(line) for line in lines if not line.startswith("#"))
        if not pin.marker or pin.marker.evaluate(platform)
    }


def environment() -> str:
    """The text of environment.yml."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    versions = pins()
    lines = [
        "# Written by `make pins`. After creating the environment: pip install --no-deps -e .",
        "name: noisewise",
        "channels: [conda-forge]",
        "dependencies:",
        f"  - python={PYTHON}",
        "  - pip",
        "  - pip:",
    ]
    for each in map(Requirement, project["dependencies"]):
        extras = f"[{','.join(sorted(each.extras))}]" if each.extras else ""
        lines.append(f"      - {each.name}{extras}=={versions[canonicalize_name(each.name)]}")
    return "\n".join(lines) + "\n"


def main(options: list[str]) -> None:
    """Rewrite both files."""
    command = (
        "-m uv pip compile pyproject.toml --extra dev --extra slurm --universal --quiet "
        f"--no-annotate --python-version {PYTHON} --output-file constraints.txt "
        "--custom-compile-command"
    )
    subprocess.run([sys.executable, *command.split(), "make pins", *options], cwd=ROOT, check=True)
    (ROOT / "environment.yml").write_text(environment(), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
