"""The CAR cells again, with other draws of their covariate.

On 100 areas, MAX and the parameters' estimates lean on the few largest covariates. They are no
averages over areas, so `covariate_draw` cannot tell how far they move between draws. This study
measures it. Its results enter only the comparison's standard errors.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise.studies.irimata.design import parameters_of
from noisewise.studies.irimata.summary import KEYS, prepare, summarise
from noisewise.studies.irimata.synthetic import Population, data_set_rows
from noisewise.studies.plan import Task

_QUANTITIES = ("max", *parameters_of("car"), *(f"sd_{name}" for name in parameters_of("car")))


def simulate(task: Task) -> pd.DataFrame:
    """Each replicate is a draw of the covariate, with `data_sets` data sets in each scenario."""
    rows = []
    for draw in task.replicates:
        own = replace(task, seed=int(stream(task.seed, "irimata", "redrawn", draw).integers(2**62)))
        population = Population.of("car", own)
        rows += [
            {**row, "replicate": draw}
            for data_set in range(task.settings["data_sets"])
            for scenario in task.settings["scenarios"]
            for row in data_set_rows(own, population, scenario, data_set)
        ]
    return pd.DataFrame(rows)


def spread_between_draws(rows: pd.DataFrame) -> pd.Series:
    """Each cell's SD between draws of the covariate, indexed by `KEYS` and the quantity."""
    draws = prepare(rows, "synthetic").groupby("replicate")
    cells = pd.concat(summarise(fits, _QUANTITIES) for _, fits in draws)
    by_cell = cells.assign(within=cells["mcse"] ** 2).groupby([*KEYS, "quantity"])
    # Part of the spread between draws is only Monte Carlo error.
    return np.sqrt((by_cell["value"].var() - by_cell["within"].mean()).clip(lower=0))
