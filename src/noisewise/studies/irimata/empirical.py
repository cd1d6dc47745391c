"""Sections 5 and 6: county counts as the true values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Bools
from noisewise.census.region import Region, read_region
from noisewise.studies.irimata import design
from noisewise.studies.irimata.fitting import DataSet, add_noise
from noisewise.studies.plan import Task

_METHODS = ("exact", "gaussian", "count")


def _rows(task: Task, region: Region, group: str, replicate: int) -> Iterator[dict[str, Any]]:
    mechanism, counts = task.labels["mechanism"], region.counts[group]
    identity = (mechanism, task.labels["epsilon"], group, replicate)
    truth = counts["count_2010"].to_numpy(np.float64)
    observed = add_noise(truth, task, stream(task.seed, "irimata", "empirical", *identity))
    covariates = {name: np.log1p(counts[name].to_numpy()) for name in ("count_2000", "count_acs")}

    # The paper fits IID and REG under Laplace noise to the subregion alone.
    extents: dict[str, tuple[Bools, tuple[str, ...]]]
    extents = {"all": (np.full(len(truth), True), design.EMPIRICAL_PROCESSES[mechanism])}
    if mechanism == "laplace":
        extents = {"subregion": (region.in_subregion, ("iid", "reg")), **extents}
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
