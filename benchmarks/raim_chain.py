"""CPU time of the chain behind Raim's Figure 4b: 200 rows, 2,000 iterations, the paper's algorithm.

Target: at most 0.5 s. Run `python benchmarks/raim_chain.py`; it exits 1 if that is missed.
"""

import sys
import time

import numpy as np

from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.studies.raim.regression import simulate_data

SETTINGS = {
    "sample_size": 200,
    "beta": [5, -1],
    "mechanism": "double_geometric",
    "prior": {"beta_sd": 10, "variance_shape": 2, "variance_scale": 10},
}
DATA_SETS, MOST_SECONDS = 10, 0.5


def chain_seconds(replicate: int) -> float:
    """The whole call, checks and set-up included."""
    model = simulate_data(SETTINGS, 0, replicate, sigma=0.25, rho=0.01).released
    rng, start = stream(0, "benchmark", replicate), np.array([0.0, 0.0, 1.0])
    began = time.process_time()
    sample_posterior(model, rng, sampler="gibbs", chains=1, warmup=1000, draws=1000, start=start)
    return time.process_time() - began


def main() -> int:
    chain_seconds(0)  # Compiles.
    seconds = [chain_seconds(replicate) for replicate in range(DATA_SETS)]
    met = max(seconds) <= MOST_SECONDS
    print(
        f"Figure 4b's chain on {DATA_SETS} data sets: median {np.median(seconds):.3f} s, slowest "
        f"{max(seconds):.3f} s. Target of {MOST_SECONDS} s {'met' if met else 'missed'}."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
