"""Ways to regress an outcome on a fitted count, on real counts with a simulated outcome.

    python benchmarks/regression.py FOLDER [--cases counties:samoan ...] [--repeats 2]

FOLDER holds counties2000_detailed.csv. The outcome is 0.5 times the log of the group's share of
the population, plus normal errors. Each repeat has new noise, and 100 outcomes. Only the first is
used for the fit that has the outcome as a covariate, since each would need a fit of its own.
"""

import sys

import numpy as np
import pandas as pd
from detailed_groups import filled_in, fit_case, read_arguments, read_case

import noisewise
from noisewise._streams import stream

CASES = ["counties:samoan", "counties:vietnamese", "counties:native_hawaiian"]
SLOPE, ERROR_SD = 0.5, 1.0
IMPUTATIONS, OUTCOMES = 100, 100


def log_share(counts: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    return np.log((counts + 0.5) / table["total"].to_numpy())


def least_squares(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The slope and its heteroskedasticity-robust standard error."""
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, np.linalg.norm(x * (y - slope * x)) / (x @ x)


def pooled_draws(fit: noisewise.FitResult) -> np.ndarray:
    return fit.latent_draws.reshape(-1, fit.latent_draws.shape[2])


def imputations(fit: noisewise.FitResult, table: pd.DataFrame) -> np.ndarray:
    draws = pooled_draws(fit)
    return log_share(draws[:: len(draws) // IMPUTATIONS], table)


def by_rubins_rules(shares: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    slopes, errors = np.transpose([least_squares(x, y) for x in shares])
    return slopes.mean(), np.sqrt((errors**2).mean() + (1 + 1 / len(slopes)) * slopes.var(ddof=1))


def slopes(table: pd.DataFrame, case: str, repeat: int) -> dict[str, list[tuple[float, float]]]:
    """Each method's slope and standard error, for each outcome."""
    truth = log_share(table["truth"].to_numpy(), table)
    errors = stream(1, "outcome", case, repeat).normal(0, ERROR_SD, (OUTCOMES, len(table)))
    outcomes = SLOPE * truth + errors
    fit = fit_case(table, case, repeat)
    informed = fit_case(table.assign(outcome=outcomes[0]), case, repeat, "outcome")
    if not (fit.converged and informed.converged):
        print(f"{case}, repeat {repeat}: a fit has not converged", file=sys.stderr)
    filled, shares = log_share(filled_in(fit), table), imputations(fit, table)
    published = fit.predictions["observed"].notna().to_numpy()
    regressors = {
        "The true counts": truth,
        "Mean of the log share over the draws": log_share(pooled_draws(fit), table).mean(axis=0),
        "Log share of the mean": log_share(fit.predictions["mean"].to_numpy(), table),
        "Half the threshold": filled,
    }
    return {name: [least_squares(x, y) for y in outcomes] for name, x in regressors.items()} | {
        "Published rows only": [least_squares(filled[published], y[published]) for y in outcomes],
        "Rubin's rules": [by_rubins_rules(shares, y) for y in outcomes],
        "Rubin's rules, with the outcome a covariate of the fit": [
            by_rubins_rules(imputations(informed, table), outcomes[0])
        ],
    }


def main() -> None:
    arguments = read_arguments(__doc__, CASES, repeats=2)
    print("| Case | Method | Mean slope | In each repeat | Mean SE | Intervals that cover |")
    print("|---" * 6 + "|")
    for case in arguments.cases:
        table = read_case(arguments.folder, case)
        runs = [slopes(table, case, repeat) for repeat in range(arguments.repeats)]
        for method in runs[0]:
            slope, error = np.moveaxis([run[method] for run in runs], 2, 0)
            covered = np.count_nonzero(np.abs(slope - SLOPE) < 1.96 * error)
            each = ", ".join(f"{mean:.3f}" for mean in slope.mean(axis=1))
            print(
                f"| {case} | {method} | {slope.mean():.3f} | {each} | {error.mean():.3f} "
                f"| {covered} of {slope.size} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
