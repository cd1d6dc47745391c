"""CPU time and effective draws of the samplers for bounded data: `python benchmarks/bounded.py`.

Exits with status 1 if the sampler for a mean and variance takes over 1 µs an iteration.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from noisewise._streams import stream
from noisewise.bounded import MomentRelease, sample_moments, sample_records, sample_regression
from noisewise.bounded.posterior import Posterior
from noisewise.studies.kazan.releases import (
    BLOOD_LEAD,
    BLOOD_LEAD_PRIOR,
    CENTRAL,
    CIRRHOSIS,
    CIRRHOSIS_PRIOR,
)

TARGET_MICROSECONDS = 1.0
REPEATS = 3

Sampler = Callable[..., Posterior]

conjugate = partial(sample_moments, prior=BLOOD_LEAD_PRIOR)
MOMENTS: dict[str, Sampler] = {
    "Example 1, flat": partial(sample_moments, BLOOD_LEAD),
    "Example 1, conjugate": partial(conjugate, BLOOD_LEAD),
    "  unconstrained": partial(conjugate, BLOOD_LEAD, constrained=False),
    "  Gibbs steps alone": partial(conjugate, BLOOD_LEAD, sampler="gibbs"),
    "  n = 1,000,000": partial(conjugate, replace(BLOOD_LEAD, n=10**6, variance=288.0)),
    "Infeasible release, flat": partial(
        sample_moments, MomentRelease(10**6, 0.1, 0.2, (0, 1), 1, 5)
    ),
}
OTHERS: dict[str, Sampler] = {
    "Record-wise, n = 50": partial(sample_records, CENTRAL),
    "  Ju et al.'s steps alone": partial(sample_records, CENTRAL, sampler="gibbs"),
    "Regression, Figure 5": partial(sample_regression, CIRRHOSIS, prior=CIRRHOSIS_PRIOR),
}


def measure(name: str, sample: Sampler, draws: int) -> float:
    """Print one row, and return the median microseconds an iteration, warm-up included."""
    sample(stream(0), chains=1, draws=100)  # Compiles.
    times = []
    for repeat in range(REPEATS):
        start = time.process_time()
        posterior = sample(stream(0, name, repeat), chains=1, draws=draws)
        times.append(time.process_time() - start)
    seconds = sorted(times)[REPEATS // 2]
    microseconds = 1e6 * seconds / (posterior.warmup + draws)
    ess = posterior.diagnostics.ess_bulk.min()
    print(f"{name:28}{microseconds:13.3f}{5000 * ess / draws:16,.0f}{ess / seconds:16,.0f}")
    return microseconds


def main() -> int:
    print(f"{'':28}{'µs/iteration':>13}{'ESS per 5,000':>16}{'ESS per second':>16}")
    slowest = max(measure(name, sample, 200_000) for name, sample in MOMENTS.items())
    for name, sample in OTHERS.items():
        measure(name, sample, 40_000)
    return int(slowest > TARGET_MICROSECONDS)


if __name__ == "__main__":
    sys.exit(main())
