"""Whole-command times of `noisewise fit` on real counties, report included, once compiled.

    python benchmarks/county_fits.py FOLDER

FOLDER holds counties723_race.csv, counties723_2010.geojson, counties_us_aian.csv and
county_adjacency.txt. Noise is added to the 2010 AIAN counts. The exit status is 1 if a fit does not
converge or a command misses its time.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from noisewise._streams import stream
from noisewise.noise import MECHANISM_NAMES, get_mechanism


def run_command(words: list[str]) -> tuple[float, float]:
    """The wall and CPU seconds of one command."""
    cpu_before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    finished = subprocess.run(
        [sys.executable, "-m", "noisewise", *words], capture_output=True, text=True
    )
    if finished.returncode:
        sys.exit(finished.stderr)
    wall = time.perf_counter() - started
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu_before


def write_release(source: Path, target: Path, mechanism: str, scale: float) -> None:
    """The counts with noise. A county that did not exist in 2000 gets 0 for that year."""
    table = pd.read_csv(source, dtype={"geoid": str}).fillna(0)
    rng = stream(1, "county fits", source.name, mechanism, scale)
    noise = get_mechanism(mechanism).draw(rng, scale, len(table))
    table = table.assign(noisy=table["aian_2010"] + noise, state=table["geoid"].str[:2])
    table.to_csv(target, index=False)


def fits(folder: Path) -> list[tuple[str, Path, list[str], float]]:
    """Each fit's name, table, flags and target in seconds."""
    regional = ["--covariates", "log1p(aian_2000),log1p(aian_nh_acs2009)"]
    regional += ["--boundaries", str(folder / "counties723_2010.geojson")]
    national = ["--covariates", "log1p(aian_2000)"]
    national += ["--adjacency", str(folder / "county_adjacency.txt"), "--process"]
    return [
        ("723 REG, with a map", folder / "counties723_race.csv", regional, 2.5),
        ("3,143 CAR", folder / "counties_us_aian.csv", [*national, "car"], 60),
        ("3,143 ICAR", folder / "counties_us_aian.csv", [*national, "icar"], 60),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mechanism", choices=MECHANISM_NAMES, default="discrete-gaussian")
    parser.add_argument("--scales", type=float, nargs="+", default=[2, 10, 100])
    arguments = parser.parse_args()

    print("| Command | λ | Wall s | Target s | CPU s | Sampling CPU s | Draws | Converged |")
    print("|---|---|---|---|---|---|---|---|")
    passed = True
    for words in (["--help"], ["fit", "--help"]):
        times = [run_command(words) for _ in range(5)]
        wall, cpu = map(statistics.median, zip(*times, strict=True))
        print(f"| {' '.join(words)} | | {wall:.2f} | 0.5 | {cpu:.2f} | | | |")
        passed &= wall <= 0.5
    with tempfile.TemporaryDirectory() as scratch:
        release, out = Path(scratch, "release.csv"), Path(scratch, "out")
        for name, source, flags, target in fits(arguments.folder):
            for position, scale in enumerate(arguments.scales):
                write_release(source, release, arguments.mechanism, scale)
                words = ["fit", str(release), "--id", "geoid", "--outcome", "noisy", *flags]
                words += ["--mechanism", arguments.mechanism, "--scale", str(scale)]
                words += ["--aggregate", "state", "--seed", "1", "--out", str(out)]
                if position == 0:
                    run_command([*words, "--draws", "10", "--no-report"])  # to compile
                wall, cpu = run_command(words)
                run = json.loads((out / "run.json").read_text(encoding="utf-8"))
                print(
                    f"| {name} | {scale:g} | {wall:.1f} | {target} | {cpu:.1f} "
                    f"| {run['sampling_cpu_seconds']:.1f} | {run['draws']:,} "
                    f"| {'yes' if run['converged'] else 'no'} |",
                    flush=True,
                )
                passed &= wall <= target and run["converged"]
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
