"""The county counts as the 2020 Detailed DHC-A would publish them, and what can be got back."""

import re
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Bools, Floats
from noisewise.analysis.fitting import fit
from noisewise.census.region import Region, read_region
from noisewise.errors import ConvergenceWarning
from noisewise.noise.mechanisms import get_mechanism
from noisewise.releases import ddhca
from noisewise.releases.ddhca.layouts import COUNT
from noisewise.studies.irimata import design
from noisewise.studies.irimata.metrics import covered
from noisewise.studies.plan import Task

# Any detailed group has the same rules.
_GROUP = next(iter(ddhca.TRIBES))
_RULE = ddhca.rule_for(_GROUP, "county")
_COVARIATES = "log1p(count_2000), log1p(count_acs)"
_COUNTIES_IN_A_STATE = 999
_COLUMNS = ["replicate", "setting", "counties", "method", "sampler", "areas"]
_COLUMNS += ["covered", "length", "error", "squared_error", "converged", "cpu_seconds"]

# An estimate of each county, and the ends of its interval, which are NaN where it has none.
Estimates = tuple[Floats, Floats, Floats]


def county_codes(region: Region) -> list[str]:
    """The areas' FIPS codes. Other IDs get made-up ones, with the subregion as a state."""
    if all(re.fullmatch(r"\d{5}", area) for area in region.areas):
        return list(region.areas)
    places = np.empty(len(region.areas), np.int64)
    inside = region.in_subregion
    places[inside] = np.arange(inside.sum())
    next_state = -(-inside.sum() // _COUNTIES_IN_A_STATE) * _COUNTIES_IN_A_STATE
    places[~inside] = next_state + np.arange((~inside).sum())
    states, counties = np.divmod(places, _COUNTIES_IN_A_STATE)
    return [f"{99 - state}{county + 1:03}" for state, county in zip(states, counties, strict=True)]


def shared_out(published: pd.Series, states: pd.Series, weights: pd.Series) -> Floats:
    """Each state's remainder, shared among its withheld counties in proportion to `weights`."""
    state, withheld = published.index.str[:2], published.isna()
    remainder = states.reindex(state).to_numpy() - published.groupby(state).transform("sum")
    own = weights.astype(np.float64).where(withheld, 0)
    own = own.where(own.groupby(state).transform("sum") > 0, withheld.astype(np.float64))
    shares = own / own.groupby(state).transform("sum")
    return published.fillna(remainder.clip(lower=0).fillna(0) * shares).to_numpy()


def _baselines(rows: pd.DataFrame, counts: pd.DataFrame) -> dict[str, Estimates]:
    """The published counts with the margins of their size, and three fillings for the withheld."""
    by_level = {level: own.set_index("geoid")[COUNT] for level, own in rows.groupby("level")}
    published = by_level["county"].reindex(counts.index)
    scales = _RULE.scale_at(published.fillna(0))
    margins = get_mechanism("discrete-gaussian").quantile((1 + design.LEVEL) / 2, scales)
    ends = (published - margins).to_numpy(), (published + margins).to_numpy()
    return {
        "zero": (published.fillna(0).to_numpy(), *ends),
        "midpoint": (published.fillna(_RULE.threshold / 2).to_numpy(), *ends),
        "shared": (shared_out(published, by_level["state"], counts["count_2000"]), *ends),
    }


def _classes(published: Floats) -> dict[str, Bools]:
    """By what was published, which is all that an analyst can see."""
    limit = _RULE.size_limits[0]
    return {
        "withheld": np.isnan(published),
        "small": published < limit,
        "large": published >= limit,
        "all": np.full(len(published), True),
    }


def _sums(truth: Floats, estimates: Estimates, chosen: Bools) -> dict[str, float]:
    """Sums, not means, since the classes change in size from one release to the next."""
    truth, (estimate, lower, upper) = truth[chosen], (each[chosen] for each in estimates)
    length = np.sum(upper - lower)
    return {
        "areas": len(truth),
        "covered": np.nan if np.isnan(length) else covered(truth, lower, upper).sum(),
        "length": length,
        "error": np.sum(estimate - truth),
        "squared_error": np.sum((estimate - truth) ** 2),
    }


def _fit(
    rows: pd.DataFrame, counts: pd.DataFrame, seed: int, max_draws: int | None
) -> tuple[Estimates, dict[str, Any]]:
    """As a user would, with every default."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The rows record it.
        result = fit(
            rows,
            release="ddhca",
            all_areas=counts.drop(columns="count_2010").reset_index(),
            covariates=_COVARIATES,
            seed=seed,
            max_draws=max_draws,
            threads=1,
            progress=False,
        )
    found = result.predictions.set_index("id").loc[counts.index]
    mean, lower, upper = (found[name].to_numpy(np.float64) for name in ("mean", "lower", "upper"))
    about = {"converged": float(result.converged), "cpu_seconds": time.process_time() - began}
    return (mean, lower, upper), {"sampler": "auto", **about}


def _rows(task: Task, counts: pd.DataFrame, group: str, replicate: int) -> Iterator[dict[str, Any]]:
    rng = stream(task.seed, "irimata", "ddhca", group, replicate)
    rows = ddhca.simulate(counts["count_2010"], _GROUP, rng)
    counties = rows[rows["level"] == "county"].set_index("geoid")[COUNT].reindex(counts.index)
    if counties.isna().all():
        return  # `fit` refuses a group with no published county.
    ours, about = _fit(rows, counts, int(rng.integers(2**32)), task.settings["max_draws"])
    truth = counts["count_2010"].to_numpy(np.float64)
    for name, chosen in _classes(counties.to_numpy()).items():
        for method, estimates in {"count": ours, **_baselines(rows, counts)}.items():
            keys = {"replicate": replicate, "setting": group, "counties": name, "method": method}
            own = about if method == "count" else {"sampler": ""}
            yield {**keys, **_sums(truth, estimates, chosen), **own}


def simulate(task: Task) -> pd.DataFrame:
    """One row for each replicate, group, class of counties and method."""
    assert task.region is not None
    region = read_region(task.region)
    codes = pd.Index(county_codes(region), name="geoid")
    groups = list(region.counts)[: task.settings["most_groups"]]
    rows = [
        row
        for replicate in task.replicates
        for group in groups
        for row in _rows(task, region.counts[group].set_axis(codes), group, replicate)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
