"""Speed, memory and reliability of the areal samplers.

python benchmarks/areal.py cases              the five reference cases, on ten seeds each
python benchmarks/areal.py icar DATA_FOLDER   exact Laplace ICAR on the 723 counties
python benchmarks/areal.py scaling            time and memory from 1,000 to 100,000 areas
"""

import argparse
import contextlib
import io
import json
import logging
import math
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import noisewise
from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, Process
from noisewise.cli import main as command
from noisewise.studies.irimata.synthetic import lattice_adjacency

CASES = Path(__file__).resolve().parent.parent / "tests" / "cases"
MEAN_TOLERANCE = SD_TOLERANCE = 0.15  # in posterior SDs, and as a share of the SD


def _errors(name: str, answer: dict, seed: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        words = [*answer["arguments"].split(), "--seed", str(seed), "--no-report", "--out", out]
        if command(["fit", str(CASES / f"{name}.csv"), *words]):
            sys.exit(f"{name} failed on seed {seed}")
        ours = pd.read_csv(Path(out, "parameters.csv"), index_col="parameter")
        seconds = json.loads(Path(out, "run.json").read_text())["sampling_cpu_seconds"]
    mean, sd = pd.Series(answer["mean"]), pd.Series(answer["sd"])
    return ((ours["mean"] - mean) / sd).abs().max(), (ours["sd"] / sd - 1).abs().max(), seconds


def cases(arguments: argparse.Namespace) -> None:
    """Default fits against posteriors found by numerical integration."""
    print(f"{'case':24}{'passed':>8}{'worst mean':>12}{'worst SD':>10}{'CPU s':>7}")
    for name, answer in json.loads((CASES / "answers.json").read_text()).items():
        mean, sd, seconds = np.array([_errors(name, answer, s) for s in range(arguments.seeds)]).T
        passed = np.sum((mean <= MEAN_TOLERANCE) & (sd <= SD_TOLERANCE))
        print(f"{name:24}{passed:8}{mean.max():12.3f}{sd.max():10.3f}{seconds.mean():7.2f}")


def icar(arguments: argparse.Namespace) -> None:
    """The model that Irimata et al. could not fit in a day."""
    logging.disable(logging.WARNING)  # the national adjacency file lists many more counties
    counties = pd.read_csv(arguments.data / "counties723_race.csv", dtype={"geoid": str})
    print(f"{'group':6}{'ε':>6}{'CPU s':>7}{'R-hat':>7}{'ESS':>7}  converged")
    for group in ("aian", "asian", "nhpi"):
        acs, earlier = counties[f"{group}_nh_acs2009"], counties[f"{group}_2000"]
        for epsilon in (0.01, 0.1, 0.5):
            noise = stream(1, "benchmark", group, epsilon).laplace(0, 1 / epsilon, len(counties))
            table = counties[["geoid"]].assign(
                z=counties[f"{group}_2010"] + noise, acs=acs, earlier=earlier.fillna(acs)
            )
            result = noisewise.fit(
                table, outcome="z", id="geoid", covariates="log1p(earlier),log1p(acs)",
                mechanism="laplace", epsilon=epsilon, process="icar", latent="lognormal",
                adjacency=arguments.data / "county_adjacency.txt", seed=1,
            )  # fmt: skip
            rhat, ess = result.parameters["rhat"].max(), result.parameters["ess_bulk"].min()
            seconds = result.run["sampling_cpu_seconds"]
            print(f"{group:6}{epsilon:6}{seconds:7.1f}{rhat:7.3f}{ess:7.0f}  {result.converged}")


def _simulated_grid(areas: int, process: Process) -> ArealModel:
    side, rng = math.isqrt(areas), stream(1, "benchmark", areas)
    covariate = rng.normal(1, 1, side**2)
    smooth = np.sin(np.arange(side) / 3)
    errors = 0.5 * np.add.outer(smooth, smooth).ravel() + rng.normal(0, 0.7, side**2)
    counts = np.round(np.exp(2 + covariate + errors))
    return ArealModel(
        counts + rng.laplace(0, 10, side**2), np.full(side**2, 10.0), "laplace",
        np.c_[np.ones(side**2), covariate], ("intercept", "x"), process, "lognormal",
        lattice_adjacency(side),
    )  # fmt: skip


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _fit_grid(areas: int, process: Process) -> str:
    sample_posterior(_simulated_grid(100, process), stream(1), draws=10)
    model, began = _simulated_grid(areas, process), time.perf_counter()
    posterior = sample_posterior(model, stream(1))
    posterior.interval()
    chains, draws, _ = posterior.parameters.shape
    each = posterior.cpu_seconds / (chains * (draws + posterior.warmup) * model.observed.size)
    return (
        f"{process:8}{model.observed.size:8}{1e9 * each:9.0f}{draws:7}"
        f"{time.perf_counter() - began:8.1f}{_peak_megabytes():9.0f}  {posterior.converged}"
    )


def scaling(_: argparse.Namespace) -> None:
    """Default fits of simulated grids, each in a new process so that its peak memory is its own."""
    print(
        f"{'process':8}{'areas':>8}{'ns/area':>9}{'draws':>7}{'wall s':>8}{'peak MB':>9}  converged"
    )
    for process in ("reg", "car"):
        for areas in (1024, 10_000, 100_489):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(pool.submit(_fit_grid, areas, process).result(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    parsers = {run: commands.add_parser(run.__name__) for run in (cases, icar, scaling)}
    parsers[cases].add_argument("--seeds", type=int, default=10)
    parsers[icar].add_argument("data", type=Path)
    for run, subparser in parsers.items():
        subparser.set_defaults(run=run)
    chosen = parser.parse_args()
    chosen.run(chosen)
