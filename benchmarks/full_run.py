"""Times a few replicates of every cell, and projects the whole run on 2 cores.

    python benchmarks/full_run.py [CONFIG ...] [--share 0.02] [--papers irimata,raim]

Each CONFIG is read on top of config/config.yaml. Times are CPU times, so other work on the machine
hardly changes them. Compilation is left out; starting each job and building the products are not.
"""

import argparse
import importlib
import logging
import math
import pkgutil
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from noisewise.census.prepare import prepare_region
from noisewise.pipeline.config import read_config
from noisewise.studies.plan import Cell, Task

ROOT = Path(__file__).resolve().parent.parent
CORES = 2


def region_for(data: Mapping[str, Any], folder: Path) -> str:
    """Write the user's files as a region if the config names them, and else the stand-in."""
    kind = "files" if data["files"]["counts"] else "simulated"
    region = prepare_region(kind, {**data[kind], "subregion": data["subregion"]}, folder)
    return region.provenance["label"]


def seconds_to_start(cell: Cell) -> float:
    """What a job pays to import its code."""
    module = cell.simulate.partition(":")[0]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", f"import pyarrow.parquet, {module}"], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def time_study(
    cells: Sequence[Cell], seed: int, region: Path, share: float
) -> Iterator[tuple[Cell, int, float, pd.DataFrame]]:
    """Each cell with the replicates timed, their CPU seconds and their rows."""
    simulate = pkgutil.resolve_name(cells[0].simulate)
    # Unmeasured, so that kernels are loaded or compiled. A study's ends use them all.
    for cell in cells[:1] + cells[1:][-1:]:
        simulate(Task(cell.labels, cell.settings, seed + 1, range(1), region))
    for cell in cells:
        count, began = math.ceil(share * cell.replicates), time.process_time()
        rows = simulate(Task(cell.labels, cell.settings, seed, range(count), region))
        yield cell, count, time.process_time() - began, rows.assign(**cell.labels)


def project_study(
    name: str, cells: Sequence[Cell], seed: int, region: Path, arguments: argparse.Namespace
) -> dict[str, Any]:
    """A study's projected minutes. Where its fits are timed, print the dearest kinds."""
    seconds, timed, samples = 0.0, 0, []
    for cell, count, spent, rows in time_study(cells, seed, region, arguments.share):
        seconds, timed = seconds + spent * cell.replicates / count, timed + count
        samples.append(rows.assign(weight=cell.replicates / count))
    rows = pd.concat(samples, ignore_index=True)
    if arguments.rows:
        arguments.rows.mkdir(parents=True, exist_ok=True)
        rows.to_parquet(arguments.rows / f"{name}.parquet")
    if {"cpu_seconds", "mechanism", "epsilon", "process", "method"} <= set(rows):
        fits = rows.assign(minutes=rows["cpu_seconds"] * rows["weight"] / 60).dropna(
            subset="minutes"
        )
        by_kind = fits.pivot_table(
            "minutes", ["mechanism", "process"], ["method", "epsilon"], "sum"
        )
        print(f"\n{name}, CPU minutes of sampling:\n{by_kind.round(1).to_string(na_rep='')}")
    jobs = math.ceil(sum(cell.replicates / cell.batch_size for cell in cells))
    return {
        "study": name,
        "timed": timed,
        "of": sum(cell.replicates for cell in cells),
        "converged": rows["converged"].astype(float).mean() if "converged" in rows else None,
        "jobs": jobs,
        "minutes": (seconds + jobs * seconds_to_start(cells[0])) / 60,
    }


def minutes_of_products() -> float:
    """Tables and figures cost about the same at any size, so the reference run's figure serves."""
    usage = pd.read_csv(ROOT / "results" / "reference" / "resources.csv")
    return usage.query("study == 'tables and figures'")["cpu_seconds"].sum() / 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", nargs="*", type=Path, metavar="CONFIG")
    parser.add_argument("--share", type=float, default=0.02, help="of each cell's replicates")
    parser.add_argument("--papers", help="only these, separated by commas")
    parser.add_argument("--studies", help="only these, separated by commas")
    parser.add_argument("--rows", type=Path, help="a folder in which to keep the sample's rows")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    config = read_config([ROOT / "config" / "config.yaml", *arguments.configs])
    studies = defaultdict(list)
    for paper in arguments.papers.split(",") if arguments.papers else config["papers"]:
        plan = importlib.import_module(f"noisewise.studies.{paper}.plan").plan(config[paper])
        for cell in plan.cells:
            if not arguments.studies or cell.study in arguments.studies.split(","):
                studies[f"{paper}_{cell.study}"].append(cell)
    with tempfile.TemporaryDirectory() as folder:
        print(f"County data: {region_for(config['data'], Path(folder))}")
        found = pd.DataFrame(
            project_study(name, cells, config["seed"], Path(folder), arguments)
            for name, cells in studies.items()
        )
    print(f"\n{found.round(3).to_string(index=False, na_rep='')}")
    products = 0 if arguments.papers or arguments.studies else minutes_of_products()
    total = found["minutes"].sum() + products
    print(f"\n{total:.1f} CPU minutes, {products:.1f} of them for tables and figures:")
    print(f"{total / CORES:.1f} minutes on {CORES} cores, if both stay busy")


if __name__ == "__main__":
    main()
