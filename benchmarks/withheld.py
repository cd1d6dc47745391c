"""Accuracy with withheld rows and totals, on real counts under the Detailed DHC-A's rules.

    python benchmarks/withheld.py FOLDER [--cases counties:nhpi tracts:asian ...] [--repeats 3]

FOLDER holds counties_us_aian.csv, counties_us_nhpi.csv and tracts2010_race_8states.csv. The truth
is the 2010 census, the covariate is the 2000 census, and the noise is simulated. Figures are pooled
over the repeats. The exit status is 1 if a fit does not converge or a target is missed.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import noisewise
from noisewise._streams import stream
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import NATION, STATE, SUMMED_BY, identify, parent_of
from noisewise.releases.ddhca.layouts import COUNT

GROUP = "2908"  # It has the usual rules, and its X can only be a negative value.
CASES = ["counties:nhpi", "counties:aian", "tracts:nhpi", "tracts:aian", "tracts:asian"]
LEAST_COVERAGE = 0.92


def read_counties(folder: Path, race: str) -> pd.DataFrame:
    """All 3,143 counties. Six have no count for 2000, and take their state's median.

    The NHPI file lacks those six altogether. They stand in with no people, so that their states
    are whole, and are not scored.
    """
    tables = {
        each: pd.read_csv(folder / f"counties_us_{each}.csv", dtype={"geoid": str}, index_col=0)
        for each in {"aian", race}
    }
    table = tables[race].reindex(tables["aian"].index)
    truth, previous = table[f"{race}_2010"], table[f"{race}_2000"]
    usual = previous.groupby(table.index.str[:2]).transform("median")
    previous = previous.fillna(usual.where(truth.notna(), 0))
    return pd.DataFrame({"truth": truth.fillna(0), "previous": previous, "scored": truth.notna()})


def read_tracts(folder: Path, race: str) -> pd.DataFrame:
    table = pd.read_csv(folder / "tracts2010_race_8states.csv", dtype={"geoid": str}, index_col=0)
    previous = table[f"parent_{race}_2000"] / table["n_sharing_parent"]
    return pd.DataFrame({"truth": table[f"{race}_2010"], "previous": previous, "scored": True})


def published_counts(release: pd.DataFrame, level: str) -> pd.Series:
    """The counts of one level, with X, which stands for a negative one, as 0."""
    return release[release["level"] == level].set_index("geoid")[COUNT].fillna(0)


def parents_of(areas: pd.Index, level: str) -> pd.Index:
    return areas.map(lambda area: parent_of(area, SUMMED_BY[level][0]))


def shared_out(release: pd.DataFrame, level: str, previous: pd.Series) -> pd.Series:
    """Published counts, and for withheld ones the parent's remainder, shared by the last census.

    A parent that was itself withheld gets its own share first.
    """
    counts = published_counts(release, level).reindex(previous.index)
    if level == STATE:
        return counts
    parents = parents_of(previous.index, level)
    totals = shared_out(release, SUMMED_BY[level][0], previous.groupby(parents).sum())
    remainder = (totals - counts.groupby(parents).sum()).clip(lower=0)
    # The small addition shares equally where the last census found nobody.
    weights = (previous + 1e-9).where(counts.isna(), 0)
    shares = weights / weights.groupby(parents).transform("sum")
    return counts.fillna(shares * remainder[parents].to_numpy())


def least_squares(release: pd.DataFrame, level: str, areas: pd.Index) -> pd.Series:
    """Each parent's discrepancy spread over its rows by their variances, then clipped at zero.

    A withheld count enters as the middle of its range, with the variance of a uniform one.
    """

    def measurements(level: str, areas: pd.Index) -> tuple[pd.Series, pd.Series]:
        rule, counts = ddhca.rule_for(GROUP, level), published_counts(release, level).reindex(areas)
        variance = rule.scale_at(counts.fillna(0)) ** 2
        variance += np.where(counts.isna(), rule.threshold**2 / 12, 0)
        return counts.fillna(rule.threshold / 2), pd.Series(variance, areas)

    parents = parents_of(areas, level)
    counts, variance = measurements(level, areas)
    totals, total_variance = measurements(SUMMED_BY[level][0], parents.unique())
    gap = totals - counts.groupby(parents).sum()
    gain = gap / (total_variance + variance.groupby(parents).sum())
    return (counts + variance * gain[parents].to_numpy()).clip(lower=0)


def score_rows(table: pd.DataFrame, release: pd.DataFrame, predictions: pd.DataFrame):
    level, _ = identify(list(table.index))
    rows = table.join(predictions.set_index("id")[["mean", "lower", "upper"]])
    counts = published_counts(release, level).reindex(table.index)
    is_large = counts >= ddhca.rule_for(GROUP, level).size_limits[0]
    return rows.assign(
        kind=np.select([counts.isna(), is_large], ["withheld", "large"], "small"),
        shared_out=shared_out(release, level, table["previous"]),
        least_squares=least_squares(release, level, table.index),
    )[table["scored"]]


def score_totals(table: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    levels = totals["by"].fillna("").replace("", NATION)
    truth = {NATION: {"": table["truth"].sum()}}
    for level in set(levels) - {NATION}:
        truth[level] = table["truth"].groupby(lambda area, at=level: parent_of(area, at)).sum()
    groups = totals["group"].where(levels != NATION, "")
    return totals.assign(
        kind="total", truth=[truth[at][group] for at, group in zip(levels, groups, strict=True)]
    )


def run_case(folder: Path, case: str, repeat: int, max_draws: int) -> tuple[pd.DataFrame, dict]:
    geography, race = case.split(":")
    table = {"counties": read_counties, "tracts": read_tracts}[geography](folder, race)
    release = ddhca.simulate(table["truth"], GROUP, stream(1, "withheld", case, repeat), race)
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", noisewise.ConvergenceWarning)
        result = noisewise.fit(
            release,
            release="ddhca",
            all_areas=table[["previous"]].reset_index(),
            covariates="log1p(previous)",
            seed=repeat,
            max_draws=max_draws,
        )
    cost = {"cpu": time.process_time() - started, "converged": result.converged}
    scores = [score_rows(table, release, result.predictions), score_totals(table, result.totals)]
    return pd.concat(scores, ignore_index=True), cost


def coverage(scores: pd.DataFrame) -> float:
    return scores["truth"].between(scores["lower"], scores["upper"]).mean()


def rmse(scores: pd.DataFrame, estimate: str) -> float:
    return float(np.sqrt(((scores[estimate] - scores["truth"]) ** 2).mean(skipna=False)))


def report(case: str, scores: pd.DataFrame, costs: pd.DataFrame) -> bool:
    """Print the case's line of the table, and say whether it met every target."""
    kinds = {kind: scores[scores["kind"] == kind] for kind in ("withheld", "small", "large")}
    rows, withheld = scores[scores["kind"] != "total"], kinds["withheld"]
    parts = [withheld, rows[rows["kind"] != "withheld"], kinds["small"], kinds["large"]]
    parts.append(scores[scores["kind"] == "total"])
    errors = [rmse(withheld, "mean"), rmse(withheld, "shared_out")]
    errors += [rmse(rows, each) for each in ("mean", "least_squares", "shared_out")]
    cells = [
        case,
        *(f"{coverage(part):.3f} ({len(part):,})" if len(part) else "none" for part in parts),
        "{:.2f}, {:.2f}".format(*errors[:2]),
        "{:.2f}, {:.2f}, {:.2f}".format(*errors[2:]),
        f"{costs['converged'].sum()} of {len(costs)}",
        f"{costs['cpu'].median():.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    covered = all(coverage(part) >= LEAST_COVERAGE for part in parts if len(part))
    return covered and errors[0] < errors[1] and errors[2] < errors[3] and costs["converged"].all()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=CASES, metavar="counties|tracts:RACE")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--max-draws", type=int, default=20_000, help="the most in a chain")
    arguments = parser.parse_args()

    print(
        "| Case | Coverage (of how many): withheld | Published | Small | Large | Totals "
        "| RMSE of withheld: fit, shared out | RMSE of all: fit, least squares, shared out "
        "| Converged | Median CPU s |"
    )
    print("|---" * 10 + "|")
    passed = True
    for case in arguments.cases:
        runs = [
            run_case(arguments.folder, case, repeat, arguments.max_draws)
            for repeat in range(arguments.repeats)
        ]
        scores, costs = zip(*runs, strict=True)
        passed &= report(case, pd.concat(scores), pd.DataFrame(costs))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
