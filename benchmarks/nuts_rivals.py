"""One tuned model, written for two NUTS samplers.

Each log y takes the form that suits its row. Where the signal is clear, log y = log z + (SD/z)u;
elsewhere log y = x'β + σu. Sampling log y itself is several times slower, or does not converge.
"""

import os
import sys
import time
from collections.abc import Callable

import numpy as np
from reference_cases import Run

from noisewise._types import Bools, Floats
from noisewise.areal.model.description import ArealModel
from noisewise.noise import get_mechanism

# Idle XLA threads spin, which would be charged to NumPyro as CPU time.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

try:
    import jax
    import jax.numpy as jnp
    import numpyro
    import nutpie
    import pymc
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS, init_to_value
except ImportError as error:
    sys.exit(f"{error.name} is not installed. From the checkout, run: pip install '.[benchmark]'")

WARMUP = DRAWS = 1000
VERSIONS = ", ".join(
    f"{package.__name__} {package.__version__}" for package in (numpyro, jax, nutpie, pymc)
)
_CLEAR_SIGNAL = 4  # noise SDs


def _noise_sd_and_clear_rows(model: ArealModel) -> tuple[Floats, Bools]:
    sd = np.sqrt(get_mechanism(model.mechanism).variance(model.scale))
    return sd, model.observed > _CLEAR_SIGNAL * sd


def numpyro_sampler(model: ArealModel) -> Callable[[int], Run]:
    numpyro.enable_x64()
    sd, clear = _noise_sd_and_clear_rows(model)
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


def nutpie_sampler(model: ArealModel) -> Callable[[int], Run]:
    sd, clear = _noise_sd_and_clear_rows(model)
    z, x, scale = model.observed, model.design, model.scale
    noise = pymc.Laplace if model.mechanism == "laplace" else pymc.Normal
    prior = model.variance_prior
    assert prior is not None

    with pymc.Model() as tuned_model:
        beta = pymc.Normal("beta", 0, model.beta_sd, shape=2)
        sigma = pymc.math.sqrt(pymc.Gamma("sigma2", prior.shape, prior.second))
        log_faint = x[~clear] @ beta + sigma * pymc.Normal("u_faint", shape=int((~clear).sum()))
        noise("z_faint", pymc.math.exp(log_faint), scale[~clear], observed=z[~clear])
        if clear.any():
            u_clear = pymc.Flat("u_clear", shape=int(clear.sum()))
            log_clear = np.log(z[clear]) + sd[clear] / z[clear] * u_clear
            pymc.Potential("clear", pymc.logp(pymc.Normal.dist(x[clear] @ beta, sigma), log_clear))
            noise("z_clear", pymc.math.exp(log_clear), scale[clear], observed=z[clear])
    compiled = nutpie.compile_pymc_model(tuned_model, var_names=["beta", "sigma2"])

    def run(seed: int, warmup: int = WARMUP, draws: int = DRAWS) -> Run:
        began = time.process_time()
        trace = nutpie.sample(
            compiled,
            tune=warmup,
            draws=draws,
            chains=1,
            cores=1,
            seed=seed,
            save_warmup=False,
            progress_bar=False,
        )
        seconds = time.process_time() - began
        found = np.dstack([trace.posterior["beta"], trace.posterior["sigma2"]])
        return Run(found, seconds, int(trace.sample_stats["diverging"].sum()))

    run(0, 10, 10)  # So that nothing is imported while the clock runs.
    return run


RIVALS = {"NumPyro": numpyro_sampler, "nutpie": nutpie_sampler}
