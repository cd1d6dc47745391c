"""Time, memory and coverage of `noisewise fit --release ddhca` on many groups of 3,143 counties.

    python benchmarks/many_groups.py FOLDER [--groups 5 50]

FOLDER holds counties_us_aian.csv. The groups are simulated: each is a share of the real 2010 AIAN
counts that varies by state and county, from 0.3% to 50% in the median county. The covariate is the
2000 count. Each number of groups is one whole command, report included; run a fit first to compile.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from scipy import special
from withheld import LEAST_COVERAGE, coverage, read_counties

from noisewise._streams import stream
from noisewise.releases import ddhca
from noisewise.releases.ddhca.groups import is_regional
from noisewise.releases.ddhca.layouts import COUNT, GROUP

# Taken in turn, so that a short run has the same mixture of sizes as a long one.
MEDIAN_SHARES = (0.03, 0.5, 0.003, 0.1, 0.01)
STATE_SD, COUNTY_SD = 1.0, 0.7
CODES = [str(code) for code in range(1003, 4000) if not is_regional(code)]


def simulate_groups(counties: pd.DataFrame, number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The true counts, and their release."""
    states, names = pd.factorize(counties.index.str[:2])
    truths, releases = [], []
    for position, code in enumerate(CODES[:number]):
        rng = stream(1, "many groups", code)
        logit = special.logit(MEDIAN_SHARES[position % len(MEDIAN_SHARES)])
        logit += rng.normal(0, STATE_SD, len(names))[states] + rng.normal(0, COUNTY_SD, len(states))
        counts = rng.binomial(counties["truth"].astype(int), special.expit(logit))
        truths.append(pd.DataFrame({GROUP: code, "geoid": counties.index, "truth": counts}))
        releases.append(ddhca.simulate(pd.Series(counts, counties.index), code, rng))
    return pd.concat(truths), pd.concat(releases, ignore_index=True)


def run_command(words: list[str], log: Path) -> tuple[float, float, float]:
    """The wall seconds, CPU seconds and peak megabytes of one command."""
    started = time.perf_counter()
    with log.open("w") as file:
        command = [sys.executable, "-m", "noisewise", *words]
        process = subprocess.Popen(command, stdout=file, stderr=file)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        print(log.read_text(), file=sys.stderr)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure(counties: pd.DataFrame, number: int, scratch: Path) -> bool:
    """Print a line of the table, and say whether every group converged and the intervals cover."""
    truth, release = simulate_groups(counties, number)
    download, areas, out = scratch / "simulated.csv", scratch / "areas.csv", scratch / str(number)
    ddhca.write(release, download)
    counties[["previous"]].to_csv(areas)
    words = ["fit", str(download), "--release", "ddhca", "--all-areas", str(areas), "--seed", "1"]
    words += ["--covariates", "log1p(previous)", "--out", str(out)]
    wall, cpu, peak = run_command(words, scratch / "log")

    levels = json.loads((out / "run.json").read_text(encoding="utf-8"))["levels"]
    converged = sum(level["status"] == "converged" for level in levels)
    predictions = pd.read_csv(out / "predictions.csv", dtype={GROUP: str, "id": str})
    # A group that failed has no intervals, and so counts as not covered.
    scores = truth.merge(predictions.rename(columns={"id": "geoid"}), how="left")
    counts = scores.merge(release[[GROUP, "geoid", COUNT]], how="left")[COUNT]
    limit = ddhca.rule_for(CODES[0], "county").size_limits[0]
    parts = [scores[rows] for rows in (counts.isna(), counts < limit, counts >= limit)]
    cells = [number, converged, f"{wall:.0f}", f"{cpu:.0f}", f"{peak:.0f}"]
    cells += [f"{coverage(part):.3f} ({len(part):,})" for part in parts]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return converged == number and all(coverage(p) >= LEAST_COVERAGE for p in parts if len(p))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--groups", type=int, nargs="+", default=[5, 50])
    arguments = parser.parse_args()

    counties = read_counties(arguments.folder, "aian")
    print(
        "| Groups | Converged | Wall s | CPU s | Peak MB "
        "| Coverage (of how many): withheld | Small | Large |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        passed = [measure(counties, number, Path(scratch)) for number in arguments.groups]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
