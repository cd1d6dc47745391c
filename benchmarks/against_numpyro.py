"""noisewise and tuned NumPyro, side by side, on three of the reference cases.

The measure is the worst parameter's bulk ESS per CPU second, with warm-up and without compilation.
Both run one chain of 1,000 + 1,000 iterations in double precision; our default fit is shown too.
"Error" is the largest gap between a posterior mean and its value by numerical integration, in
posterior SDs. Targets: 5 times NumPyro on each case, and 30 times in geometric mean.

Install the `benchmark` extra, then run `python benchmarks/against_numpyro.py`. It exits 1 if a
target is missed.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.diagnostics import diagnose
from noisewise.noise import get_mechanism

# Idle XLA threads spin, which would be charged to NumPyro as CPU time.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

try:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS, init_to_value
except ImportError:
    sys.exit("NumPyro is not installed. From the checkout, run: pip install '.[benchmark]'")

FOLDER = Path(__file__).parent.parent / "tests" / "cases"
CASES = {"laplace_medium": "laplace", "laplace_drowned": "laplace", "gaussian_sharp": "gaussian"}
PARAMETERS = ("beta[intercept]", "beta[x]", "sigma2")
WARMUP = DRAWS = 1000
CLEAR_SIGNAL = 4  # noise SDs
LEAST_RATIO, LEAST_MEAN_RATIO = 5, 30


@dataclass(frozen=True)
class Run:
    """Draws of shape (chains, draws, 3), and their cost."""

    draws: Floats
    seconds: float
    divergences: int = 0


def load_case(name: str) -> ArealModel:
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    return ArealModel(
        observed=table["z"].copy(),
        scale=table["scale"].copy(),
        mechanism=CASES[name],
        design=np.column_stack([np.ones(len(table)), table["x"]]),
        coefficient_names=("intercept", "x"),
        process="reg",
        latent="lognormal",
        beta_sd=5.0,
        variance_prior=VariancePrior("gamma", 10.0, 10.0),
    )


def noisewise_sampler(model: ArealModel, **lengths: int) -> Callable[[int], Run]:
    def run(seed: int) -> Run:
        posterior = sample_posterior(model, stream(seed, "benchmark"), threads=1, **lengths)
        return Run(posterior.parameters, posterior.cpu_seconds)

    run(0)  # Compiles.
    return run


def numpyro_sampler(model: ArealModel) -> Callable[[int], Run]:
    """NUTS, with each log y written in the form that suits its row.

    Where the signal is clear, log y = log z + (SD/z)u; elsewhere log y = x'β + σu. Sampling log y
    itself is several times slower, or does not converge.
    """
    sd = np.sqrt(get_mechanism(model.mechanism).variance(model.scale))
    clear = model.observed > CLEAR_SIGNAL * sd
    z, x, scale = model.observed, model.design, model.scale
    noise = distributions.Laplace if model.mechanism == "laplace" else distributions.Normal
    prior = model.variance_prior
    assert prior is not None

    def tuned_model() -> None:
        beta = numpyro.sample("beta", distributions.Normal(0, model.beta_sd).expand([2]))
        sigma = jnp.sqrt(numpyro.sample("sigma2", distributions.Gamma(prior.shape, prior.second)))
        flat = distributions.ImproperUniform(distributions.constraints.real, (), (len(z),))
        u = numpyro.sample("u", flat)
        u_clear, u_faint = u[: clear.sum()], u[clear.sum() :]
        log_clear = np.log(z[clear]) + sd[clear] / z[clear] * u_clear
        log_faint = x[~clear] @ beta + sigma * u_faint
        numpyro.factor("clear", distributions.Normal(x[clear] @ beta, sigma).log_prob(log_clear))
        numpyro.factor("faint", distributions.Normal().log_prob(u_faint))
        numpyro.sample("z_clear", noise(jnp.exp(log_clear), scale[clear]), obs=z[clear])
        numpyro.sample("z_faint", noise(jnp.exp(log_faint), scale[~clear]), obs=z[~clear])

    def whole_chain(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        start = init_to_value(values={"beta": np.zeros(2), "sigma2": 1.0, "u": np.zeros(len(z))})
        kernel = NUTS(tuned_model, init_strategy=start)
        chain = MCMC(kernel, num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False)
        chain.run(key)
        samples = chain.get_samples()
        draws = jnp.column_stack([samples["beta"], samples["sigma2"]])
        return draws, chain.get_extra_fields()["diverging"].sum()

    # Compiled ahead as one program, so that neither tracing nor compiling is timed.
    compiled = jax.jit(whole_chain).lower(jax.random.PRNGKey(0)).compile()

    def run(seed: int) -> Run:
        key, cpu, wall = jax.random.PRNGKey(seed), time.process_time(), time.perf_counter()
        draws, divergences = jax.block_until_ready(compiled(key))
        # If XLA used several threads after all, NumPyro gets the smaller figure.
        seconds = min(time.process_time() - cpu, time.perf_counter() - wall)
        return Run(np.asarray(draws)[None], seconds, int(divergences))

    return run


def report(case: str, sampler: str, runs: list[Run]) -> float:
    """Print one row of the table. Return the median ESS per second."""
    answer = json.loads((FOLDER / "answers.json").read_text())[case]
    mean, sd = (np.array([answer[key][name] for name in PARAMETERS]) for key in ("mean", "sd"))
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
    return float(np.median(rates))


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare noisewise with tuned NumPyro.")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each sampler (default: 3)")
    seeds = range(1, parser.parse_args().seeds + 1)
    if not seeds:
        parser.error("--seeds must be at least 1")
    numpyro.enable_x64()

    print(f"NumPyro {numpyro.__version__}, JAX {jax.__version__}. Medians of {len(seeds)} runs.\n")
    print("| Case | Sampler | CPU s | ESS | ESS/s (range) | Worst R-hat | Error | Divergences |")
    print("|---|---|---:|---:|---:|---:|---:|---:|")
    ratios = {}
    for case in CASES:
        model = load_case(case)
        samplers = {
            "NumPyro": numpyro_sampler(model),
            "noisewise": noisewise_sampler(model, chains=1, warmup=WARMUP, draws=DRAWS),
            "noisewise, defaults": noisewise_sampler(model),
        }
        theirs, *ours = (report(case, name, [*map(run, seeds)]) for name, run in samplers.items())
        ratios[case] = np.array(ours) / theirs

    mean_ratio = np.exp(np.log(list(ratios.values())).mean(axis=0))
    print("\n| Times NumPyro | Same lengths | Defaults |\n|---|---:|---:|")
    for name, (matched, defaults) in {**ratios, "Geometric mean": mean_ratio}.items():
        print(f"| {name} | {matched:,.1f} | {defaults:,.1f} |")
    met = min(r[0] for r in ratios.values()) >= LEAST_RATIO and mean_ratio[0] >= LEAST_MEAN_RATIO
    print(f"\nAt the same lengths, the targets are {'met' if met else 'missed'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
