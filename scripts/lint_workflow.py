"""`snakemake --lint`, less its wish for a conda environment on each rule.

The rules run in Snakemake's own environment, whose versions name their results.
"""

import json
import subprocess
import sys

WAIVED = "Specify a conda environment or container for each rule."


def main() -> None:
    """Fail if Snakemake cannot read the workflow, or has any other lint."""
    command = [sys.executable, "-m", "snakemake", "--lint", "json"]
    linted = subprocess.run(
        [*command, "--configfile", "config/tiny.yaml"], capture_output=True, text=True
    )
    if not linted.stdout:
        sys.exit(linted.stderr)
    found = [
        f"{item['for']}: {lint['title']} {lint['body']}"
        for items in json.loads(linted.stdout).values()
        for item in items
        for lint in item["lints"]
        if lint["title"] != WAIVED
    ]
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
