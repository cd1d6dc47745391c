"""The county counts as the 2020 Detailed DHC-A would publish them, and what can be got back."""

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
from noisewise.census.source import TRUTH
from noisewise.errors import ConvergenceWarning
from noisewise.releases import ddhca
from noisewise.releases.ddhca.geography import identify
from noisewise.releases.ddhca.groups import PLAIN_GROUP
from noisewise.studies.evaluation.baselines import as_published, filled_in, shared_out
from noisewise.studies.evaluation.releasing import Measures, Parents, ddhca_measures, ddhca_parents
from noisewise.studies.irimata import design
from noisewise.studies.plan import Task
from noisewise.studies.scoring import Estimates, score_sums

# Any detailed group has the same rules, and they are the same for counties and tracts.
_RULE = ddhca.rule_for(PLAIN_GROUP, "county")
_COUNTIES_IN_A_STATE = 999
_COLUMNS = ["replicate", "setting", "counties", "method", "sampler", "areas"]
_COLUMNS += ["covered", "length", "error", "squared_error", "converged", "cpu_seconds"]


def county_codes(region: Region) -> list[str]:
    """The FIPS codes of counties or tracts. Other areas get counties', the subregion a state's."""
    if region.unit != "areas":
        return list(region.areas)
    places = np.empty(len(region.areas), np.int64)
    inside = region.in_subregion
    places[inside] = np.arange(inside.sum())
    next_state = -(-inside.sum() // _COUNTIES_IN_A_STATE) * _COUNTIES_IN_A_STATE
    places[~inside] = next_state + np.arange((~inside).sum())
    states, counties = np.divmod(places, _COUNTIES_IN_A_STATE)
    return [f"{99 - state}{county + 1:03}" for state, county in zip(states, counties, strict=True)]


def _baselines(
    published: Measures, parents: Parents, weights: Floats, level: float
) -> dict[str, Estimates]:
    """The published counts with the margins of their size, and three fillings for the withheld."""
    ends = [np.where(published.withheld, np.nan, end) for end in as_published(published, level)[1:]]
    shared = shared_out(published.values, parents.of_row, filled_in(parents.measures), weights)
    return {
        "zero": Estimates(np.nan_to_num(published.values), *ends),
        "midpoint": Estimates(filled_in(published), *ends),
        "shared": Estimates(shared, *ends),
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


def _fit(
    rows: pd.DataFrame, counts: pd.DataFrame, seed: int, task: Task
) -> tuple[Estimates, dict[str, Any]]:
    """As a user would, with every default."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The rows record it.
        result = fit(
            rows,
            release="ddhca",
            all_areas=counts.drop(columns=TRUTH).reset_index(),
            covariates=design.assumed(task, "terms") or None,
            level=design.assumed(task, "level"),
            seed=seed,
            max_draws=task.settings["max_draws"],
            threads=1,
            progress=False,
        )
    found = result.predictions.set_index("id").loc[counts.index]
    mean, lower, upper = (found[name].to_numpy(np.float64) for name in ("mean", "lower", "upper"))
    about = {"converged": float(result.converged), "cpu_seconds": time.process_time() - began}
    return Estimates(mean, lower, upper), {"sampler": "auto", **about}


def _rows(task: Task, counts: pd.DataFrame, group: str, replicate: int) -> Iterator[dict[str, Any]]:
    rng = stream(task.seed, "irimata", "ddhca", group, replicate)
    rows = ddhca.simulate(counts[TRUTH], PLAIN_GROUP, rng)
    where = rows, PLAIN_GROUP, *identify(list(counts.index))
    published = ddhca_measures(*where)
    if published.withheld.all():
        return  # With no published county there is nothing to set the methods against.
    ours, about = _fit(rows, counts, int(rng.integers(2**32)), task)
    truth, share_by = counts[TRUTH].to_numpy(np.float64), task.settings["share_by"]
    weights = counts[share_by].clip(lower=0).to_numpy() if share_by else np.ones(len(truth))
    rivals = _baselines(published, ddhca_parents(*where)[0], weights, design.assumed(task, "level"))
    for name, chosen in _classes(published.values).items():
        for method, estimates in {"count": ours, **rivals}.items():
            keys = {"replicate": replicate, "setting": group, "counties": name, "method": method}
            own = about if method == "count" else {"sampler": ""}
            yield {**keys, **score_sums(truth, estimates, chosen), **own}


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
