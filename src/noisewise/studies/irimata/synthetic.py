"""Sections 3 and 4: true values drawn from the IID, REG and CAR models."""

from collections.abc import Iterator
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


def lattice_adjacency(side: int) -> sparse.csr_array:
    """A square grid whose cells are neighbours if they share an edge or a corner.

    The paper does not say which. Its Observed MRAE, which needs no sampler, tells them apart.
    """
    path = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    adjacency = sparse.csr_array(sparse.kronsum(path, path) + sparse.kron(path, path))
    adjacency.eliminate_zeros()
    return adjacency


@dataclass(frozen=True)
class Population:
    """What stays fixed throughout the simulation of one process."""

    process: str
    covariate: Floats
    adjacency: sparse.csr_array | None = None
    # A square root of (D - ρA)⁻¹.
    mixing: Floats | None = None

    @classmethod
    def of(cls, process: str, task: Task) -> "Population":
        """The covariate, and for CAR the lattice, at the task's sizes."""
        side = task.settings["lattice_side"]
        areas = side**2 if process == "car" else task.settings["areas"]
        covariate = stream(task.seed, "irimata", "covariate", areas).normal(1, 1, areas)
        if process != "car":
            return cls(process, covariate)
        adjacency = lattice_adjacency(side)
        precision = np.diag(adjacency.sum(axis=1)) - design.CAR_RHO * adjacency.toarray()
        return cls(process, covariate, adjacency, np.linalg.cholesky(np.linalg.inv(precision)))

    def draw_truth(self, scenario: str, rng: np.random.Generator) -> Floats:
        """Y from the process model of Section 2.2."""
        scenarios = design.IID_SCENARIOS if self.process == "iid" else design.REGRESSION_SCENARIOS
        coefficients, variance = scenarios[scenario]
        errors = rng.normal(0, np.sqrt(variance), len(self.covariate))
        if self.mixing is not None:
            errors = self.mixing @ errors
        return np.exp(np.polynomial.polynomial.polyval(self.covariate, coefficients) + errors)


def draw_data_set(task: Task, population: Population, scenario: str, replicate: int) -> DataSet:
    """One simulated data set: its true values and their noisy release."""
    process = population.process
    identity = (task.labels["mechanism"], task.labels["epsilon"], process, scenario, replicate)
    rng = stream(task.seed, "irimata", "synthetic", *identity)
    truth = population.draw_truth(scenario, rng)
    observed = add_noise(truth, task, rng)
    covariates = {"x": population.covariate}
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
    populations = [Population.of(process, task) for process in design.SYNTHETIC_PROCESSES]
    return pd.DataFrame(
        row
        for replicate in task.replicates
        for population in populations
        for scenario in task.settings["scenarios"]
        for row in data_set_rows(task, population, scenario, replicate)
    )
