"""The time and memory of `noisewise derive`, and the coverage of regions chosen after the fit.

    python benchmarks/derive.py FOLDER [--cases counties:samoan ...] [--repeats 2]

FOLDER holds counties2000_detailed.csv and tracts2000_california_asian.csv. A region is 25 rows in
order of ID, so it lies in a state or two. The costs are those of the whole command, with its
report, on the last fit of the first case.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from detailed_groups import filled_in, fit_case, read_arguments, read_case

import noisewise
from noisewise._streams import stream
from noisewise.analysis.stacking import stack_results

CASES = ["counties:samoan", "counties:vietnamese", "counties:native_hawaiian"]
ROWS_PER_REGION = 25
COMMANDS = [
    "fit.npz --regions table.csv",
    "fit.npz --minus fit.npz --above 0 --rank",
    "fit.npz --data table.csv --events events",
    "2-levels.npz --regions table.csv",
    "10-levels.npz --regions table.csv",
]
# A child's own peak of memory. The one that `getrusage` gives starts from its parent's.
MEASURED = """
import sys, time
from noisewise.cli import main
assert main(sys.argv[1:]) == 0
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{time.process_time():.1f} | {int(peak.split()[1]) * 1024 / 1e6:.0f}")
"""


def score(fit: noisewise.FitResult, table: pd.DataFrame) -> pd.DataFrame:
    regions = fit.derive(regions=table[["geoid", "region"]]).estimates
    sums = table.assign(filled=filled_in(fit)).groupby("region")[["truth", "filled"]].sum()
    return regions.join(sums)


def costs(fit: noisewise.FitResult, table: pd.DataFrame) -> list[str]:
    chains, draws, rows = fit.latent_draws.shape
    size = f"{rows:,} rows, {chains * draws:,} draws, {fit.latent_draws.nbytes / 1e6:.0f} MB"
    lines = [f"| {size} | CPU s | Peak MB |", "|---|---|---|"]
    with tempfile.TemporaryDirectory() as folder:
        fit.save(Path(folder, "fit.npz"))
        events = stream(1, "events").poisson(0.1 * table["truth"])
        table.assign(events=events).to_csv(Path(folder, "table.csv"), index=False)
        for levels in (2, 10):
            fits = ((str(level), fit) for level in range(levels))
            stack = stack_results("copy", fits, settings=fit.run["settings"], keep_draws=True)
            stack.save(Path(folder, f"{levels}-levels.npz"))
        for words in COMMANDS:
            command = [sys.executable, "-c", MEASURED, "derive", *words.split()]
            command += ["--quiet", "--out", "out"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
            lines.append(f"| `{words}` | {done.stdout.strip()} |")
    return lines


def main() -> None:
    arguments = read_arguments(__doc__, CASES, repeats=2)
    print("| Case | Regions | Coverage | RMSE: derive, half the threshold |\n|---|---|---|---|")
    timed: list[str] = []
    for case in arguments.cases:
        table = read_case(arguments.folder, case)
        table["region"], parts = np.arange(len(table)) // ROWS_PER_REGION, []
        for repeat in range(arguments.repeats):
            fit = fit_case(table, case, repeat)
            parts.append(score(fit, table))
        scores = pd.concat(parts)
        coverage = scores["truth"].between(scores["lower"], scores["upper"]).mean()
        errors = [np.sqrt(((scores[e] - scores["truth"]) ** 2).mean()) for e in ("mean", "filled")]
        cells = f"{len(parts[0])} | {coverage:.3f} | {errors[0]:.1f}, {errors[1]:.1f}"
        print(f"| {case} | {cells} |", flush=True)
        timed = timed or costs(fit, table)
    print("", *timed, sep="\n")


if __name__ == "__main__":
    main()
