"""Sections 3 and 4: true values drawn from the IID, REG and CAR models."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.studies.irimata import design
from noisewise.studies.irimata.covariate_draw import trend_basis
from noisewise.studies.irimata.fitting import DataSet, add_noise
from noisewise.studies.plan import Task


def lattice_adjacency(side: int, corners: bool = True) -> sparse.csr_array:
    """A square grid whose cells are neighbours if they share an edge or, with `corners`, a corner.

    The paper does not say which. Its Observed MRAE, which needs no sampler, tells them apart.
    """
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    adjacency = sparse.csr_array(sparse.kronsum(path, path) + corners * sparse.kron(path, path))
    adjacency.eliminate_zeros()
    return adjacency


@dataclass(frozen=True)
class Population:
    """What stays fixed throughout the simulation of one process."""

    process: str
    truths: Mapping[str, Mapping[str, Any]]
    # As many as any scenario has slopes, and at least one.
    covariates: Sequence[Floats]
    adjacency: sparse.csr_array | None = None
    # A square root of (D - ρA)⁻¹.
    mixing: Floats | None = None

    @classmethod
    def of(cls, process: str, task: Task) -> "Population":
        """The covariates, and for CAR the lattice, at the task's sizes."""
        areas = task.settings["lattice_side"] ** 2 if process == "car" else task.settings["areas"]
        truths, normal = design.assumed(task, "truths"), design.assumed(task, "covariate")
        count = max(2, *(len(truth.get("beta", ())) for truth in truths.values())) - 1
        rng = stream(task.seed, "irimata", "covariate", areas)
        covariates = list(rng.normal(normal["mean"], normal["sd"], (count, areas)))
        if process != "car":
            return cls(process, truths, covariates)
        corners, rho = design.assumed(task, "lattice_corners"), design.assumed(task, "car_rho")
        adjacency = lattice_adjacency(task.settings["lattice_side"], corners)
        precision = np.diag(adjacency.sum(axis=1)) - rho * adjacency.toarray()
        mixing = np.linalg.cholesky(np.linalg.inv(precision))
        return cls(process, truths, covariates, adjacency, mixing)

    @property
    def covariate(self) -> Floats:
        """The first, which is the paper's only one."""
        return self.covariates[0]

    def coefficients(self, scenario: str) -> Sequence[float]:
        """The true intercept and slopes."""
        truth = self.truths[scenario]
        return [truth["mu"]] if self.process == "iid" else truth["beta"]

    def terms(self, scenario: str) -> dict[str, Floats]:
        """The covariates that have a slope in the scenario."""
        used = self.covariates[: len(self.coefficients(scenario)) - 1]
        return {f"x{number}": values for number, values in enumerate(used, start=1)}

    def draw_truth(self, scenario: str, rng: np.random.Generator) -> Floats:
        """Y from the process model of Section 2.2."""
        errors = rng.normal(0, np.sqrt(self.truths[scenario]["sigma2"]), len(self.covariate))
        if self.mixing is not None:
            errors = self.mixing @ errors
        intercept, *slopes = self.coefficients(scenario)
        trend = sum(slope * x for slope, x in zip(slopes, self.covariates, strict=False))
        return np.exp(intercept + trend + errors)


def draw_data_set(task: Task, population: Population, scenario: str, replicate: int) -> DataSet:
    """One simulated data set: its true values and their noisy release."""
    process = population.process
    identity = (task.labels["mechanism"], task.labels["epsilon"], process, scenario, replicate)
    rng = stream(task.seed, "irimata", "synthetic", *identity)
    truth = population.draw_truth(scenario, rng)
    observed = add_noise(truth, task, rng)
    covariates = population.terms(scenario)
    basis = None if process == "iid" else trend_basis(population.covariate)
    return DataSet(
        task, "synthetic", identity, truth, observed, covariates, population.adjacency, basis
    )


def data_set_rows(
    task: Task, population: Population, scenario: str, replicate: int
) -> Iterator[dict[str, Any]]:
    """The noisy values' row and each method's, for one simulated data set."""
    process, data = population.process, draw_data_set(task, population, scenario, replicate)
    methods = ["exact", "gaussian"]
    if (task.labels["mechanism"], process) == ("discrete_gaussian", "iid"):
        methods.append("gaussian_wide")
    for row in (data.observed_row(), *data.model_rows(process, methods)):
        yield {"replicate": replicate, "setting": scenario, "process": process, **row}


def simulate(task: Task) -> pd.DataFrame:
    """One row for each replicate, process, scenario and method."""
    processes = task.settings.get("processes", design.SYNTHETIC_PROCESSES)
    populations = [Population.of(process, task) for process in processes]
    return pd.DataFrame(
        row
        for replicate in task.replicates
        for population in populations
        for scenario in task.settings["scenarios"]
        for row in data_set_rows(task, population, scenario, replicate)
    )
