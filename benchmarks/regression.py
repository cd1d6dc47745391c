"""Ways to regress an outcome on a fitted count, on real counts with a simulated outcome.

    python benchmarks/regression.py FOLDER [--cases counties:samoan ...] [--repeats 20]

FOLDER holds counties2000_detailed.csv. The outcome is 0.5 times the log of the group's share of
the population, plus normal errors. Each repeat has new noise and a new outcome.
"""

import sys

import numpy as np
import pandas as pd
from detailed_groups import filled_in, fit_case, read_arguments, read_case

import noisewise
from noisewise._streams import stream

CASES = ["counties:samoan", "counties:vietnamese"]
SLOPE, ERROR_SD = 0.5, 1.0
IMPUTATIONS = 100


def log_share(counts: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    return np.log((counts + 0.5) / table["total"].to_numpy())


def least_squares(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The slope and its heteroskedasticity-robust standard error."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, np.linalg.norm(x * (y - slope * x)) / (x @ x)


def pooled_draws(fit: noisewise.FitResult) -> np.ndarray:
    return fit.latent_draws.reshape(-1, fit.latent_draws.shape[2])


def by_rubins_rules(fit: noisewise.FitResult, table: pd.DataFrame) -> tuple[float, float]:
    draws = pooled_draws(fit)
    shares = log_share(draws[:: len(draws) // IMPUTATIONS], table)
    slopes, errors = np.transpose([least_squares(x, table["outcome"].to_numpy()) for x in shares])
    return slopes.mean(), np.sqrt((errors**2).mean() + (1 + 1 / len(slopes)) * slopes.var(ddof=1))


def slopes(table: pd.DataFrame, case: str, repeat: int) -> dict[str, tuple[float, float]]:
    """Each method's slope and standard error."""
    truth = log_share(table["truth"].to_numpy(), table)
    y = SLOPE * truth + stream(1, "outcome", case, repeat).normal(0, ERROR_SD, len(table))
    table = table.assign(outcome=y)
    fit, informed = (fit_case(table, case, repeat, also) for also in ("", "outcome"))
    if not (fit.converged and informed.converged):
        print(f"{case}, repeat {repeat}: a fit has not converged", file=sys.stderr)
    filled, means = log_share(filled_in(fit), table), fit.predictions["mean"].to_numpy()
    published = fit.predictions["observed"].notna().to_numpy()
    return {
        "The true counts": least_squares(truth, y),
        "Mean of the log share over the draws": least_squares(
            log_share(pooled_draws(fit), table).mean(axis=0), y
        ),
        "Rubin's rules, with the outcome a covariate of the fit": by_rubins_rules(informed, table),
        "Published rows only": least_squares(filled[published], y[published]),
        "Log share of the mean": least_squares(log_share(means, table), y),
        "Half the threshold": least_squares(filled, y),
        "Rubin's rules": by_rubins_rules(fit, table),
    }


def main() -> None:
    arguments = read_arguments(__doc__, CASES, repeats=20)
    print("| Case | Method | Mean slope (its Monte Carlo error) | Mean SE | Intervals that cover |")
    print("|---" * 5 + "|")
    for case in arguments.cases:
        table = read_case(arguments.folder, case)
        runs = [slopes(table, case, repeat) for repeat in range(arguments.repeats)]
        for method in runs[0]:
            slope, error = np.transpose([run[method] for run in runs])
            covered = np.count_nonzero(np.abs(slope - SLOPE) < 1.96 * error)
            mcse = slope.std(ddof=1) / np.sqrt(len(runs))
            print(
                f"| {case} | {method} | {slope.mean():.3f} ({mcse:.3f}) | {error.mean():.3f} "
                f"| {covered} of {len(runs)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
