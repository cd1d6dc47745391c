"""Independent checks on the groups of cells that differ from Irimata et al.'s tables.

Run `python benchmarks/irimata_differences.py [PART ...]`. docs/replication.md discusses it.
"""

import sys

import numpy as np
from scipy import sparse, special, stats

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import Posterior, sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.noise import get_mechanism
from noisewise.studies.irimata.metrics import quantile_interval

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


def interval_definition() -> None:
    """Table 1, S3, ε = 0.5: the same draws, summarised our way and the paper's."""
    lengths = []
    for replicate in range(20):
        rng = stream(1, "intervals", replicate)
        truth = rng.lognormal(3, 3**0.5, 1000)
        draws = _fit(truth, np.ones((1000, 1)), "laplace", 2.0, rng, draws=2000)[1].latent[0]
        ours = np.sort(draws[:1000], axis=0)[[24, -25]]
        theirs = np.quantile(draws, [0.025, 0.975], axis=0)
        lengths.append([np.diff(ends, axis=0).mean() for ends in (ours, theirs)])
    print("Length by order statistics of 1,000 draws, and by quantiles of 2,000:")
    print(f"  {_mean_and_error(lengths)}")


def covariate_draw() -> None:
    """Table 9, S3, ε = 0.01: how much the one fixed draw of the covariate matters."""
    lengths = np.empty((12, 4))
    for draw, replicate in np.ndindex(lengths.shape):
        design = np.c_[np.ones(1000), stream(1, "covariate", draw).normal(1, 1, 1000)]
        rng = stream(1, "covariate", draw, replicate)
        truth = rng.lognormal(design @ [0.5, 2.5], 3**0.5)
        lower, upper = _fit(truth, design, "discrete-gaussian", 100.0, rng)[1].interval()
        lengths[draw, replicate] = np.mean(upper - lower)
    within = lengths.var(axis=1, ddof=1).mean() / lengths.shape[1]
    between = np.sqrt(lengths.mean(axis=1).var(ddof=1) - within)
    print(f"Length over draws of the covariate: mean {lengths.mean():.1f}, SD {between:.1f}")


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
    parts = (interval_definition, covariate_draw, neighbours, lattice_summation, papers_chain)
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown part {min(unknown)}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
