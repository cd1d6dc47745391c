"""Accuracy for exact tables, on real counts with the cells of 1 to 9 withheld.

    python benchmarks/exact_tables.py FOLDER [--cases counties:samoan tracts:hmong ...]

FOLDER holds the files that `detailed_groups.py` names. Zeros are published, as they can be in CDC
WONDER. The exposure is a county's population, or a tract's Asian population, and there
are no covariates. Real counts have no known underlying rate, so each case is then drawn again from
simulated rates, on the same exposures. The exit status is 1 if a target is missed.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from detailed_groups import DEVELOPED_ON, read_arguments, read_case
from scipy import optimize, special, stats

import noisewise
from noisewise._streams import stream

HIDDEN = np.arange(1, 10)
MOST_ERROR = 0.1
LEAST_COVERAGE = 0.92
RATE_LOG_SD = 0.4


def fit(counts: pd.Series, exposure: pd.Series, seed: int) -> noisewise.FitResult:
    table = pd.DataFrame({"count": counts.mask(counts.isin(HIDDEN)), "exposure": exposure})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", noisewise.ConvergenceWarning)
        return noisewise.fit(
            table,
            "count",
            exposure="exposure",
            mechanism="none",
            suppressed_below=HIDDEN[-1] + 1,
            seed=seed,
            threads=1,
        )


def at_one_rate(counts: pd.Series, exposure: pd.Series) -> np.ndarray:
    """The withheld cells' means if all are Poisson at one rate, which maximum likelihood gives."""
    withheld = counts.isin(HIDDEN)
    shown = ~withheld & (exposure > 0)

    def log_masses(log_rate: float) -> np.ndarray:
        return stats.poisson.logpmf(
            HIDDEN, np.exp(log_rate) * exposure[withheld].to_numpy()[:, None]
        )

    def deviance(log_rate: float) -> float:
        published = stats.poisson.logpmf(counts[shown], np.exp(log_rate) * exposure[shown])
        return -published.sum() - special.logsumexp(log_masses(log_rate), axis=1).sum()

    best = optimize.minimize_scalar(deviance, bounds=(-20, 0), method="bounded").x
    return special.softmax(log_masses(best), axis=1) @ HIDDEN


def rate_coverage(counts: pd.Series, exposure: pd.Series, case: str, seed: int) -> float:
    """Of the underlying rates, where those are lognormal about the case's overall rate."""
    rng = stream(1, "exact tables", case, seed)
    rates = counts.sum() / exposure.sum() * rng.lognormal(0, RATE_LOG_SD, len(counts))
    rows = fit(pd.Series(rng.poisson(rates * exposure)), exposure, seed).predictions
    covered = (rows["underlying_rate_lower"] <= rates) & (rates <= rows["underlying_rate_upper"])
    return covered[exposure > 0].mean()


def report(table: pd.DataFrame, case: str, repeats: int) -> bool:
    """Print the case's line of the table, and say whether it met every target."""
    counts, exposure = table["truth"], table.get("total", table["major"])
    started = time.process_time()
    result = fit(counts, exposure, 0)
    seconds, withheld = time.process_time() - started, counts.isin(HIDDEN)
    rows, truth = result.predictions[withheld], counts[withheld]
    estimates = (rows["mean"], np.full(len(truth), HIDDEN.mean()), at_one_rate(counts, exposure))
    errors = [each.sum() / truth.sum() - 1 for each in estimates]
    coverages = (
        truth.between(rows["lower"], rows["upper"]).mean(),
        np.mean([rate_coverage(counts, exposure, case, seed) for seed in range(repeats)]),
    )
    cells = [
        case,
        f"{len(truth):,} of {len(counts):,}",
        f"{truth.sum():,}",
        ", ".join(f"{error:+.1%}" for error in errors),
        ", ".join(f"{np.sqrt(((each - truth) ** 2).mean()):.2f}" for each in estimates),
        *(f"{each:.3f}" for each in coverages),
        f"{seconds:.0f}" + ", not converged" * (not result.converged),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return abs(errors[0]) <= MOST_ERROR and min(coverages) >= LEAST_COVERAGE and result.converged


def main() -> int:
    arguments = read_arguments(__doc__, DEVELOPED_ON, repeats=1)
    print(
        "| Case | Withheld | Their true sum | Error of the sum: fit, 5 each, one rate "
        "| RMSE: the same | Coverage: withheld cells | simulated rates | CPU s |"
    )
    print("|---" * 8 + "|")
    passed = [
        report(read_case(arguments.folder, case), case, arguments.repeats)
        for case in arguments.cases
    ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
