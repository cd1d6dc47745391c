"""Sections 5 and 6: county counts as the true values."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.census.region import Region, read_region
from noisewise.census.source import TRUTH
from noisewise.errors import InputError
from noisewise.studies.irimata import design
from noisewise.studies.irimata.fitting import DataSet, add_noise
from noisewise.studies.plan import Task

_METHODS = ("exact", "gaussian", "count")


def covariates_of(counts: pd.DataFrame, terms: Sequence[str]) -> dict[str, Floats]:
    """The values of each term, such as log1p(count_2000)."""
    found = {}
    for term in terms:
        function, column = design.split_term(term)
        values = counts[column].to_numpy(np.float64)
        with np.errstate(all="ignore"):
            found[term] = getattr(np, function)(values) if function else values
        if not np.isfinite(found[term]).all():
            raise InputError(
                f"config key irimata.empirical.covariates: {term} has no value where {column} is "
                f"{values.min():g}; list the terms there, such as [{column}]"
            )
    return found


def _rows(task: Task, region: Region, group: str, replicate: int) -> Iterator[dict[str, Any]]:
    mechanism, counts = task.labels["mechanism"], region.counts[group]
    identity = (mechanism, task.labels["epsilon"], group, replicate)
    truth = counts[TRUTH].to_numpy(np.float64)
    observed = add_noise(truth, task, stream(task.seed, "irimata", "empirical", *identity))
    covariates = covariates_of(counts, design.assumed(task, "terms"))

    # The paper fits IID and REG under Laplace noise to the subregion alone.
    extents = {"all": (np.full(len(truth), True), task.settings["processes"])}
    if task.settings["subregion_processes"] and region.in_subregion.any():
        inside = region.in_subregion, task.settings["subregion_processes"]
        extents = {"subregion": inside, **extents}
    for extent, (kept, processes) in extents.items():
        data = DataSet(
            task,
            "empirical",
            (*identity, extent),
            truth[kept],
            observed[kept],
            {name: values[kept] for name, values in covariates.items()},
            region.adjacency if extent == "all" else None,
        )
        keys = {"replicate": replicate, "setting": group, "extent": extent}
        yield {**keys, "process": "", **data.observed_row()}
        for process in processes:
            yield from ({**keys, **row} for row in data.model_rows(process, _METHODS))


def simulate(task: Task) -> pd.DataFrame:
    """One row for each replicate, group, extent, process and method."""
    assert task.region is not None
    region = read_region(task.region)
    return pd.DataFrame(
        row
        for replicate in task.replicates
        for group in list(region.counts)[: task.settings["most_groups"]]
        for row in _rows(task, region, group, replicate)
    )
