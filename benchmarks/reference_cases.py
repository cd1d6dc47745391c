"""The cases of tests/cases as models, and a table of how well samplers do on them.

The measure is the worst parameter's bulk ESS per CPU second, with warm-up and without compilation.
"Error" is the largest gap between a posterior mean and its value by numerical integration, in
posterior SDs.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.diagnostics import diagnose

FOLDER = Path(__file__).parent.parent / "tests" / "cases"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
HEADER = (
    "| Case | Sampler | CPU s | ESS | ESS/s (range) | Worst R-hat | Error | Divergences |\n"
    "|---|---|---:|---:|---:|---:|---:|---:|"
)


@dataclass(frozen=True)
class Run:
    """Draws of shape (chains, draws, parameters), and their cost."""

    draws: Floats
    seconds: float
    divergences: int = 0


def load_case(name: str) -> ArealModel:
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    words = ANSWERS[name]["arguments"].split()
    flags = dict(zip(words[::2], words[1::2], strict=True))
    covariates = flags.get("--covariates", "").split()
    family, numbers = flags["--variance-prior"].split(":")
    return ArealModel(
        observed=table["z"].copy(),
        scale=table["scale"].copy(),
        mechanism=flags["--mechanism"],
        design=np.column_stack([np.ones(len(table)), *(table[name] for name in covariates)]),
        coefficient_names=("intercept", *covariates),
        process=flags["--process"],
        latent=flags["--latent"],
        beta_sd=float(flags["--beta-sd"]),
        variance_prior=VariancePrior(family, *map(float, numbers.split(","))),
    )


def noisewise_sampler(model: ArealModel, **options: Any) -> Callable[[int], Run]:
    def run(seed: int) -> Run:
        posterior = sample_posterior(model, stream(seed, "benchmark"), threads=1, **options)
        return Run(posterior.parameters, posterior.cpu_seconds)

    run(0)  # Compiles.
    return run


def report(case: str, sampler: str, runs: list[Run]) -> Floats:
    """Print one row of the table. Return each run's ESS per second."""
    mean, sd = (np.array([*ANSWERS[case][key].values()]) for key in ("mean", "sd"))
    diagnostics = [diagnose(run.draws) for run in runs]
    ess = np.array([found.ess_bulk.min() for found in diagnostics])
    seconds = np.array([run.seconds for run in runs])
    rates = ess / seconds
    error = max((abs(run.draws.mean(axis=(0, 1)) - mean) / sd).max() for run in runs)
    print(
        f"| {case} | {sampler} | {np.median(seconds):.3g} | {np.median(ess):,.0f} "
        f"| {np.median(rates):,.1f} ({rates.min():,.1f}-{rates.max():,.1f}) "
        f"| {max(found.rhat.max() for found in diagnostics):.3f} | {error:.2f} "
        f"| {sum(run.divergences for run in runs)} |",
        flush=True,
    )
    return rates
