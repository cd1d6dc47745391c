"""The CAR cells again, with other draws of their covariate.

On 100 areas, MAX and the parameters' estimates lean on the few largest covariates. They are no
averages over areas, so `covariate_draw` cannot tell how far they move between draws. This study
measures it. Its results enter only the comparison's standard errors.
"""

from dataclasses import replace

import pandas as pd

from noisewise._streams import stream
from noisewise.studies.irimata.synthetic import Population, data_set_rows
from noisewise.studies.plan import Task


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
