"""Accuracy of `derive --events`, on real counts of detailed groups with simulated events.

    python benchmarks/rates.py FOLDER [--cases counties:samoan tracts:hmong ...] [--repeats 2]

FOLDER holds counties2000_detailed.csv and tracts2000_california_asian.csv. Each repeat has new
noise and new events. The true rates are lognormal, where the model's are gamma. Every row is
scored, empty ones too. The exit status is 1 if a target is missed.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from detailed_groups import filled_in, fit_case, read_arguments, read_case

import noisewise
from noisewise._streams import stream

CASES = ["counties:samoan", "counties:vietnamese", "counties:native_hawaiian"]
LEAST_COVERAGE = 0.92
ROWS_PER_REGION = 25


class Scenario(NamedTuple):
    rate: float
    log_sd: float = 0.3
    withheld_below: int | None = None
    # How many times higher the rate is where the count is a hundredth as large.
    small_areas: float = 1.0
    # The log SD of a factor that the rows of a region share.
    region_sd: float = 0.0


SCENARIOS = {
    "rare": Scenario(0.01),
    "common": Scenario(0.3),
    "rare, 1-9 withheld": Scenario(0.01, withheld_below=10),
    "common, 1-9 withheld": Scenario(0.3, withheld_below=10),
    "uneven": Scenario(0.1, log_sd=0.6, small_areas=1.5),
    "regional, 1-9 withheld": Scenario(0.1, log_sd=0.1, withheld_below=10, region_sd=0.3),
}


def simulate(table: pd.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    trend = scenario.small_areas ** (1 - np.log1p(table["truth"]) / np.log(100))
    region = np.arange(len(table)) // ROWS_PER_REGION
    trend *= rng.lognormal(0, scenario.region_sd, region.max() + 1)[region]
    rate = scenario.rate * trend * rng.lognormal(0, scenario.log_sd, len(table))
    events = pd.Series(rng.poisson(rate * table["truth"]), dtype=float)
    withheld = events.between(1, (scenario.withheld_below or 0) - 1)
    return table.assign(rate=rate, events=events.mask(withheld), region=region)


def shrunk(events: pd.Series, counts: np.ndarray) -> pd.Series:
    """Empirical Bayes by the method of moments, taking `counts` as exact."""
    mean, crude = events.sum() / counts.sum(), events / counts
    variance = max(np.average((crude - mean) ** 2, weights=counts) - mean / counts.mean(), 0)
    return mean + variance / (variance + mean / counts) * (crude - mean)


def score(fit: noisewise.FitResult, data: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """A row for each area and each region, with its true rate and the estimates."""
    asked = {"data": data, "events": "events", "suppressed_below": scenario.withheld_below}
    started = time.process_time()
    rows = fit.derive(**asked).estimates
    seconds = time.process_time() - started
    events, counts = data["events"].fillna((scenario.withheld_below or 0) / 2), filled_in(fit)
    rows = rows.assign(
        kind=np.where(fit.predictions["observed"].isna(), "withheld", "published"),
        truth=data["rate"],
        filled=events / counts,
        shrunk=shrunk(events, counts),
        count=data["truth"],
        fitted=fit.predictions["mean"],
        seconds=seconds,
    )
    # A region where nobody lives has the plain average of its rows' rates.
    weights = data["truth"] + 1e-9
    sums = pd.DataFrame({"events": weights * data["rate"], "count": weights}).groupby(
        data["region"]
    )
    regions = fit.derive(regions=data[["geoid", "region"]], **asked).estimates
    truth = sums.sum()["events"] / sums.sum()["count"]
    return pd.concat([rows, regions.assign(kind="region", truth=truth)])


def rmse(scores: pd.DataFrame, estimate: str, truth: str = "truth") -> float:
    return float(np.sqrt(((scores[estimate] - scores[truth]) ** 2).mean(skipna=False)))


def report(case: str, name: str, scores: pd.DataFrame) -> bool:
    """Print a line of the table, and say whether it met every target."""
    withheld, published, regions = (
        scores[scores["kind"] == kind] for kind in ("withheld", "published", "region")
    )
    coverages = [
        part["truth"].between(part["lower"], part["upper"]).mean()
        for part in (withheld, published, regions)
    ]
    errors = [
        [rmse(part, each) / SCENARIOS[name].rate for each in ("mean", "filled", "shrunk")]
        for part in (withheld, published)
    ]
    cells = [case, name, *(f"{coverage:.3f}" for coverage in coverages)]
    cells += [", ".join(f"{error:.2f}" for error in part) for part in errors]
    cells.append(", ".join(f"{rmse(withheld, e, 'count'):.2f}" for e in ("denominator", "fitted")))
    print(f"| {' | '.join(cells)} | {scores['seconds'].median():.1f} |", flush=True)
    is_finite = np.isfinite(scores[["lower", "upper"]]).all(axis=None)
    return is_finite and min(coverages[:2]) >= LEAST_COVERAGE and all(e[0] < e[1] for e in errors)


def main() -> int:
    arguments = read_arguments(__doc__, CASES, repeats=2)
    print(
        "| Case | Events | Coverage: withheld | Published | Regions "
        "| RMSE over the usual rate, withheld: derive, half the threshold, that shrunk | Published "
        "| RMSE of withheld counts: given the events, before | CPU s |"
    )
    print("|---" * 9 + "|")
    passed = True
    for case in arguments.cases:
        table, converged = read_case(arguments.folder, case), 0
        scores: dict[str, list[pd.DataFrame]] = {name: [] for name in SCENARIOS}
        for repeat in range(arguments.repeats):
            fit = fit_case(table, case, repeat)
            converged += fit.converged
            for name, scenario in SCENARIOS.items():
                data = simulate(table, scenario, stream(1, "events", case, name, repeat))
                scores[name].append(score(fit, data, scenario))
        for name, parts in scores.items():
            passed &= report(case, name, pd.concat(parts))
        share = fit.predictions["observed"].isna().mean()
        print(f"{case}: {share:.0%} withheld; {converged} fits converged", file=sys.stderr)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
