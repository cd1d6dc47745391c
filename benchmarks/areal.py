"""Speed, memory and reliability of the areal samplers.

python benchmarks/areal.py cases              the five reference cases, on ten seeds each
python benchmarks/areal.py icar DATA_FOLDER   exact Laplace ICAR on the 723 counties
python benchmarks/areal.py scaling            time and memory from 1,000 to 100,000 areas
python benchmarks/areal.py nested             the same, with withheld rows and two levels of totals
python benchmarks/areal.py one_mode DATA_FOLDER   the national NHPI counts under heavy noise
"""

import argparse
import contextlib
import io
import itertools
import json
import logging
import math
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import noisewise
from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, Grouping, Process, Totals
from noisewise.cli import main as command
from noisewise.noise import get_mechanism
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


def _simulated_tracts(areas: int, _: Process) -> ArealModel:
    """Tracts in counties of 27 and states of 1,700, withheld below 22 as in the Detailed DHC-A."""
    rng, noise = stream(1, "benchmark", "nested", areas), get_mechanism("discrete-gaussian")
    county = np.arange(areas) // 27
    state, covariate = county // 63, rng.normal(0, 1, areas)
    shared = rng.normal(0, 0.5, county[-1] + 1)[county] + rng.normal(0, 0.4, state[-1] + 1)[state]
    counts = rng.poisson(np.exp(2.6 + covariate + shared + rng.normal(0, 0.6, areas)))
    members = sparse.vstack(
        [sparse.csr_array((np.ones(areas), (level, np.arange(areas)))) for level in (state, county)]
    ).tocsr()
    scale = np.where(np.arange(members.shape[0]) <= state[-1], 1.5, 5.6)
    noisy = noise.release(rng, counts, 5.6)
    return ArealModel(
        np.where(noisy < 22, np.nan, noisy), np.full(areas, 5.6), noise,
        np.c_[np.ones(areas), covariate], ("intercept", "x"), beta_sd=None,
        groupings=(Grouping("state", state), Grouping("county", county)),
        withheld_below=np.where(noisy < 22, 22.0, np.nan),
        totals=Totals(members, noise.release(rng, members @ counts, scale), scale),
    )  # fmt: skip


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _timed_fit(simulate: Callable, areas: int, process: Process, draws: int | None) -> str:
    sample_posterior(simulate(100, process), stream(1), draws=10)
    model, began = simulate(areas, process), time.perf_counter()
    posterior = sample_posterior(model, stream(1), draws=draws)
    posterior.interval()
    chains, draws, _ = posterior.parameters.shape
    each = posterior.cpu_seconds / (chains * (draws + posterior.warmup) * model.observed.size)
    return (
        f"{process:8}{model.observed.size:8}{1e9 * each:9.0f}{draws:7}"
        f"{time.perf_counter() - began:8.1f}{_peak_megabytes():9.0f}  {posterior.converged}"
    )


def _time_apart(simulate: Callable, fits: list[tuple[int, Process]], draws: int | None) -> None:
    """Each fit has a new process, so that its peak memory is its own."""
    print(
        f"{'process':8}{'areas':>8}{'ns/area':>9}{'draws':>7}{'wall s':>8}{'peak MB':>9}  converged"
    )
    for fit in fits:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(_timed_fit, simulate, *fit, draws).result(), flush=True)


def scaling(arguments: argparse.Namespace) -> None:
    """Default fits of simulated grids."""
    fits = [(areas, process) for process in ("reg", "car") for areas in (1024, 10_000, 100_489)]
    _time_apart(_simulated_grid, fits, arguments.draws)


def nested(arguments: argparse.Namespace) -> None:
    """Default fits of simulated tracts under county and state totals."""
    fits = [(areas, "reg") for areas in (5100, 20_400, 85_000)]
    _time_apart(_simulated_tracts, fits, arguments.draws)


def one_mode(arguments: argparse.Namespace) -> None:
    """Counts on which a size that follows β splits the chains between two slopes."""
    table = pd.read_csv(arguments.data / "counties_us_nhpi.csv", dtype={"geoid": str})
    true, noise = table["nhpi_2010"].to_numpy(), get_mechanism("discrete-gaussian")
    print(f"{'λ':>4}{'slope':>7}{'covers':>8}{'wall s':>8}  converged")
    for scale, seed in itertools.product((100, 300), range(4)):
        table["noisy"] = noise.release(stream(seed, "benchmark", scale), true, scale)
        result = noisewise.fit(
            table, "noisy", mechanism=noise.name, scale=scale, covariates="log1p(nhpi_2000)", seed=1
        )
        rows, slope = result.predictions, result.parameters["mean"][1]
        covers = np.mean((rows["lower"] <= true) & (true <= rows["upper"]))
        seconds = result.run["wall_seconds"]
        print(f"{scale:4}{slope:7.2f}{covers:8.3f}{seconds:8.1f}  {result.converged}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    parsers = {
        run: commands.add_parser(run.__name__) for run in (cases, icar, scaling, nested, one_mode)
    }
    parsers[cases].add_argument("--seeds", type=int, default=10)
    for run in (icar, one_mode):
        parsers[run].add_argument("data", type=Path)
    for run in (scaling, nested):
        parsers[run].add_argument("--draws", type=int, help="(default: until converged)")
    for run, subparser in parsers.items():
        subparser.set_defaults(run=run)
    chosen = parser.parse_args()
    chosen.run(chosen)
