"""Accuracy and cost of the count model on real detailed groups, under the Detailed DHC-A's rules.

    python benchmarks/sparse_groups.py FOLDER [--cases counties:samoan tracts:hmong ...]

The default cases are the groups that were set aside. Only public functions are used, so that with
PYTHONPATH set to another release's source this measures that release on the same noise.
"""

import time

import numpy as np
import pandas as pd
from detailed_groups import SET_ASIDE, filled_in, fit_case, read_arguments, read_case

import noisewise


def summaries(counts: np.ndarray, withheld: np.ndarray) -> dict[str, np.ndarray]:
    """Of true counts, or of each of their draws."""
    return {
        "withheld sum": counts[..., withheld].sum(axis=-1, dtype=float),
        "empty": (counts == 0).sum(axis=-1),
        "5 or more": (counts >= 5).sum(axis=-1),
        "10 or more": (counts >= 10).sum(axis=-1),
    }


def covered(table: pd.DataFrame, truth: np.ndarray) -> np.ndarray:
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def score(fit: noisewise.FitResult, table: pd.DataFrame) -> dict[str, float]:
    rows, truth = fit.predictions, table["truth"].to_numpy()
    withheld, error = rows["observed"].isna().to_numpy(), rows["mean"].to_numpy() - truth
    drawn = summaries(fit.latent_draws.reshape(-1, truth.size), withheld)
    true = summaries(truth, withheld)
    ends = {name: np.quantile(each, [0.025, 0.975]) for name, each in drawn.items()}
    codes = fit.totals["group"].where(fit.totals["by"].isin(["state", "county"]), "")
    true_totals = np.array([truth[table["geoid"].str.startswith(code)].sum() for code in codes])
    print("   ", *(f"{name} {true[name]:.0f} in {ends[name].round()};" for name in true))
    of_rows = covered(rows, truth)
    hits = {"withheld": of_rows[withheld], "published": of_rows[~withheld]}
    hits["totals"] = covered(fit.totals, true_totals)
    hits["summaries"] = np.array([ends[name][0] <= true[name] <= ends[name][1] for name in true])
    return {
        **{name: each.sum() for name, each in hits.items()},
        **{f"{name} of": each.size for name, each in hits.items()},
        "empty error": abs(drawn["empty"].mean() / true["empty"] - 1),
        "squared error": np.mean(error**2),
        "squared error, filled in": np.mean((filled_in(fit) - truth) ** 2),
        "converged": float(fit.converged),
    }


def line(scores: pd.DataFrame) -> pd.Series:
    """Coverage is pooled over all intervals. The rest are averages over fits."""
    sums, means = scores.sum(), scores.mean()
    kinds = ("summaries", "withheld", "published", "totals")
    return pd.Series(
        {
            **{kind: sums[kind] / sums[f"{kind} of"] for kind in kinds},
            "empty error": means["empty error"],
            "RMSE": means["squared error"] ** 0.5,
            "RMSE, filled in": means["squared error, filled in"] ** 0.5,
            "converged": means["converged"],
            "CPU s": means["CPU s"],
        }
    )


def main() -> None:
    arguments, scores = read_arguments(__doc__, SET_ASIDE, 1), {}
    first = read_case(arguments.folder, "counties:samoan")
    fit_case(first[first["geoid"] < "05"], "compiling", 0)
    for case in arguments.cases:
        table = read_case(arguments.folder, case)
        for repeat in range(arguments.repeats):
            started = time.process_time()
            fit = fit_case(table, case, repeat)
            seconds = time.process_time() - started
            print(f"{case}: {seconds:.1f} CPU s", flush=True)
            scores[case, repeat] = score(fit, table) | {"CPU s": seconds}
    pooled = pd.DataFrame(scores.values(), pd.MultiIndex.from_tuples(scores))
    lines = {case: line(pooled.loc[case]) for case in arguments.cases} | {"all": line(pooled)}
    print(pd.DataFrame(lines).T.round(3).to_string())


if __name__ == "__main__":
    main()
