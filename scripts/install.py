"""Install this checkout into the running Python: `install.py [--lowest] [EXTRA ...]`.

It takes the versions in constraints.txt, or where one of those has no wheel for this platform, the
newest that have. `--lowest` takes the oldest versions that pyproject.toml allows instead. The
script needs only the standard library, since it runs before anything is installed.
"""

import argparse
import platform
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# Building any of these needs LLVM, Fortran or Arrow, and fails late and obscurely without.
WHEELS_ONLY = "llvmlite,matplotlib,numba,numpy,pandas,pillow,pyarrow,scipy"
# The extras that users' code meets, as opposed to tools.
BOUNDED_EXTRAS = ("arviz", "spss")
_NO_SUCH_VERSION = re.compile(r"No matching distribution|ResolutionImpossible")


def lowest_versions() -> list[str]:
    """Each declared lower bound, as a pin."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + [each for name in BOUNDED_EXTRAS for each in extras[name]]
    pins = []
    for each in declared:
        if not (match := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", each)):
            sys.exit(f"pyproject.toml: {each!r} has no lower bound")
        pins.append(f"{match[1]}=={match[2]}")
    return pins


def pip_install(extras: list[str], constraints: Path | None) -> str | None:
    """Return what pip said if it failed."""
    command = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check"]
    command += ["--only-binary", WHEELS_ONLY]
    command += ["--constraint", str(constraints)] if constraints else ["--prefer-binary"]
    command += ["--editable", f".[{','.join(extras)}]" if extras else "."]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    if not done.returncode:
        return None
    # Only the standard output names the package that is at fault.
    conflict = re.findall(r"The conflict is caused by:(?:\n.+)+", done.stdout)
    return "\n".join([done.stderr.strip() or "pip failed", *conflict])


def this_platform() -> str:
    return f"Python {platform.python_version()} on {platform.platform()}"


def install_pinned(extras: list[str]) -> str | None:
    failure = pip_install(extras, ROOT / "constraints.txt")
    if not (failure and _NO_SUCH_VERSION.search(failure)):
        return failure
    print(
        f"{failure}\n\npip found no wheel of a pinned version for {this_platform()}. Trying the "
        "newest versions that have one. A seed may then give other draws than the reference's.",
        file=sys.stderr,
    )
    failure = pip_install(extras, None)
    if failure and _NO_SUCH_VERSION.search(failure):
        return (
            f"{failure}\n\nEither pip cannot reach its package index, or the package above has no "
            f"wheel for {this_platform()}. The pins are tested with a 64-bit Python 3.11: remove "
            f"{sys.prefix} and name one, as in: make PYTHON=python3.11"
        )
    return failure


def install_lowest(extras: list[str]) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        constraints = Path(folder, "lowest.txt")
        constraints.write_text("\n".join(lowest_versions()) + "\n", encoding="utf-8")
        return pip_install(extras, constraints)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", metavar="EXTRA")
    parser.add_argument("--lowest", action="store_true")
    arguments = parser.parse_args()
    sys.exit((install_lowest if arguments.lowest else install_pinned)(arguments.extras))
