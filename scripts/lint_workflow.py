"""`snakemake --lint`, less its wish for a conda environment on each rule.

The rules run in Snakemake's own environment, whose versions name their results.
"""

import re
import subprocess
import sys

WAIVED = "Specify a conda environment or container for each rule."


def main() -> None:
    """Fail if Snakemake cannot read the workflow, or has any other lint."""
    command = [sys.executable, "-m", "snakemake", "--lint", "--configfile", "config/tiny.yaml"]
    linted = subprocess.run(command, capture_output=True, text=True)
    sections = re.split(r"^(?=Lints for )", linted.stderr, flags=re.MULTILINE)[1:]
    if linted.returncode and not sections:
        sys.exit(linted.stderr)
    titles = re.compile(r"^    \* (.*):$", re.MULTILINE)
    if others := [section for section in sections if titles.findall(section) != [WAIVED]]:
        sys.exit("".join(others))


if __name__ == "__main__":
    main()
