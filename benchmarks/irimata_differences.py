"""Independent checks on the groups of cells that differ from Irimata et al.'s tables.

Run `python benchmarks/irimata_differences.py [PART ...]`. docs/replication.md discusses it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import Posterior, sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.noise import get_mechanism
from noisewise.pipeline.config import read_config
from noisewise.studies.comparison import tolerance
from noisewise.studies.irimata.design import METRICS, parameters_of
from noisewise.studies.irimata.metrics import quantile_interval
from noisewise.studies.irimata.plan import plan
from noisewise.studies.irimata.summary import prepare, summarise
from noisewise.studies.irimata.synthetic import Population, data_set_rows
from noisewise.studies.plan import Task

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "results" / "reference" / "comparisons" / "irimata_comparison_synthetic.csv"
PRIORS = {
    "laplace": VariancePrior("gamma", 10, 10),
    "discrete-gaussian": VariancePrior("invgamma", 2, 10),
}


def _fit(
    truth: Floats,
    design: Floats,
    mechanism: str,
    scale: float,
    rng: np.random.Generator,
    adjacency: Floats | None = None,
    draws: int = 1000,
) -> tuple[Floats, Posterior]:
    observed = truth + get_mechanism(mechanism).draw(rng, scale, truth.size)
    model = ArealModel(
        observed, np.full(truth.size, scale), mechanism, design, ("0", "1")[: design.shape[1]],
        process="reg" if adjacency is None else "car", latent="lognormal",
        adjacency=None if adjacency is None else sparse.csr_array(adjacency),
        beta_sd=5.0, variance_prior=PRIORS[mechanism],
    )  # fmt: skip
    return observed, sample_posterior(model, rng, chains=1, draws=draws)


def _mean_and_error(values: list) -> str:
    means, errors = np.mean(values, axis=0), stats.sem(values, axis=0)
    return ", ".join(f"{mean:.3f} ± {error:.3f}" for mean, error in np.broadcast(means, errors))


def _car_cells(setting: tuple[str, str, float], seed: int) -> pd.Series:
    """The CAR cells of one mechanism, scenario and ε, as a full run with this seed finds them."""
    mechanism, scenario, epsilon = setting
    labels = {"mechanism": mechanism, "epsilon": epsilon}
    cells = plan(read_config([ROOT / "config" / "config.yaml"])["irimata"]).cells
    cell = next(
        cell
        for cell in cells
        if (cell.study, cell.labels) == ("synthetic", labels)
        and (cell.settings["processes"], cell.settings["scenarios"]) == (["car"], [scenario])
    )
    task = Task(labels, cell.settings, seed, range(cell.replicates))
    population = Population.of("car", task)
    rows = pd.DataFrame(
        row | labels
        for replicate in task.replicates
        for row in data_set_rows(task, population, scenario, replicate)
    )
    parameters = parameters_of("car")
    quantities = [*METRICS, *parameters, *(f"sd_{name}" for name in parameters)]
    found = summarise(prepare(rows, "synthetic"), quantities)
    return found.set_index(["method", "quantity"])["value"]


def covariate_draw() -> None:
    """The reference run's differing CAR cells, each rerun in full with 12 other covariates."""
    cells = pd.read_csv(REFERENCE).query("verdict == 'differs' and cell.str.contains('=car ')")
    keys = [dict(pair.split("=") for pair in cell.split()) for cell in cells["cell"]]
    cells = cells.join(pd.DataFrame(keys, index=cells.index).astype({"epsilon": float}))
    seeds, found = range(2, 14), []
    for setting, own in cells.groupby(["mechanism", "setting", "epsilon"]):
        runs = pd.concat([_car_cells(setting, seed) for seed in seeds], axis=1)
        found.append(own.join(runs.agg(["mean", "std"], axis=1), on=["method", "quantity"]))
    cells = pd.concat(found)
    # The comparison's rule, with each run as one replicate and the paper's as one more.
    limit = tolerance(cells["std"] / np.sqrt(len(seeds)), len(seeds), 1, unit=0.01)
    cells["within"] = (cells["published"] - cells["mean"]).abs() <= limit
    shown = ["table", "setting", "epsilon", "method", "quantity", "published", "ours"]
    print(cells[[*shown, "mean", "std", "within"]].round(3).to_string(index=False))
    print(f"{cells['within'].sum()} of {len(cells)} lie within the spread of those runs")


def neighbours() -> None:
    """Table 5, S1, ε = 0.5, with neighbours that share an edge, or an edge or a corner."""
    line = np.eye(10, k=1) + np.eye(10, k=-1)
    edges = np.kron(line, np.eye(10)) + np.kron(np.eye(10), line)
    for name, adjacency in (("Edges", edges), ("Edges and corners", edges + np.kron(line, line))):
        covariance = np.linalg.inv(np.diag(adjacency.sum(axis=1)) - 0.95 * adjacency)
        # E|noise|/y = λ E(1/y) needs no sampler.
        covariates = stream(1, "neighbours").normal(1, 1, (2000, 100))
        relative = 2 * np.exp(np.diag(covariance) / 2 - 0.5 - 0.5 * covariates).mean(axis=1)
        rows = []
        for replicate in range(100):
            rng = stream(1, "neighbours", replicate)
            design = np.c_[np.ones(100), covariates[replicate]]
            truth = np.exp(rng.multivariate_normal(design @ [0.5, 0.5], covariance))
            posterior = _fit(truth, design, "laplace", 2.0, rng, adjacency)[1]
            lower, upper = posterior.interval()
            rows.append(
                [np.mean((posterior.latent_mean - truth) ** 2) ** 0.5, np.mean(upper - lower)]
            )
        print(f"{name}: observed MRAE {relative.mean():.2f} (SD {relative.std():.2f} by covariate)")
        print(f"  RMSE and length {_mean_and_error(rows)}")


def lattice_summation() -> None:
    """Table 8, S2, ε = 0.01: μ's posterior mean by summing every y out on a grid."""
    mu, log_variance = np.linspace(0.8, 3, 23), np.linspace(-0.2, 1.6, 15)
    for replicate in range(3):
        rng = stream(1, "summation", replicate)
        truth = rng.lognormal(2, 2**0.5, 1000)
        z, fit = _fit(truth, np.ones((1000, 1)), "discrete-gaussian", 100.0, rng, draws=20_000)
        lowest = z % 1 + np.maximum(np.floor(z) - 500, 0)
        values = lowest[:, None] + np.arange(1000)
        weights, logs = stats.norm.pdf(z[:, None] - values, scale=100) / values, np.log(values)
        log_posterior = np.empty((mu.size, log_variance.size))
        for i, j in np.ndindex(log_posterior.shape):
            variance = np.exp(log_variance[j])
            sums = np.sum(weights * np.exp((logs - mu[i]) ** 2 / (-2 * variance)), axis=1)
            prior = -(mu[i] ** 2) / 50 - 2 * log_variance[j] - 10 / variance
            log_posterior[i, j] = np.log(sums / variance**0.5).sum() + prior
        summed = special.softmax(log_posterior).sum(axis=1) @ mu
        sampled, error = fit.parameters[..., 0].mean(), fit.parameter_diagnostics.mcse_mean[0]
        print(f"μ by summation {summed:.3f}, by sampling {sampled:.3f} ± {error:.3f}")


def papers_chain() -> None:
    """Tables 7 and 8, S1, ε = 0.01, exact: the paper's sampler, start and chain length."""
    rows, noise = [], "discrete-gaussian"
    for replicate in range(30):
        rng = stream(1, "paper's chain", replicate)
        z = rng.lognormal(1, 1, 1000) + get_mechanism(noise).draw(rng, 100.0, 1000)
        model = ArealModel(
            z, np.full(1000, 100.0), noise, np.ones((1000, 1)), ("0",), process="iid",
            latent="lognormal", beta_sd=5.0, variance_prior=PRIORS[noise],
        )  # fmt: skip
        logs = np.log(np.maximum(z, 1))
        start = np.array([logs.mean(), logs.var(ddof=1)])
        fit = sample_posterior(
            model, rng, sampler="gibbs", chains=1, warmup=2000, draws=1000, start=start
        )
        lower, upper = quantile_interval(fit.latent)
        rows.append([fit.parameters[..., 0].mean(), np.mean(upper - lower)])
    print(f"μ and length by the paper's procedure: {_mean_and_error(rows)}")


if __name__ == "__main__":
    parts = (covariate_draw, neighbours, lattice_summation, papers_chain)
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown part {min(unknown)}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
