"""The spread of the count model's shape over real groups, beside its priors.

    python benchmarks/shape_priors.py FOLDER

Each group that the model was developed on is fitted to its exact counts, with effects for states or
counties. The priors should be about as wide as these posteriors pooled: that is the fixed point of
the EM algorithm for a prior shared by all groups.
"""

import numpy as np
import pandas as pd
from detailed_groups import DEVELOPED_ON, read_arguments, read_case

from noisewise._streams import stream
from noisewise.areal.chains.sampling import sample_posterior
from noisewise.areal.model.description import ArealModel, Grouping


def shape_draws(table: pd.DataFrame, case: str) -> pd.DataFrame:
    parents = table["geoid"].str[: 2 if case.startswith("counties") else 5]
    covariates = np.log1p(table.filter(["major", "total"]))
    model = ArealModel(
        observed=table["truth"].to_numpy(float),
        scale=np.zeros(len(table)),
        mechanism="gaussian",
        design=np.c_[np.ones(len(table)), covariates],
        coefficient_names=("intercept", *covariates),
        beta_sd=None,
        groupings=(Grouping("parent", pd.factorize(parents)[0]),),
    )
    posterior = sample_posterior(model, stream(1, "shape", case), draws=200, threads=1)
    draws = pd.DataFrame(np.concatenate(posterior.parameters), columns=posterior.parameter_names)
    return draws.filter(regex="^(?!beta|delta)")


def main() -> None:
    arguments = read_arguments(__doc__, DEVELOPED_ON, 1)
    draws = {case: shape_draws(read_case(arguments.folder, case), case) for case in arguments.cases}
    pooled = pd.concat(draws)
    print(pooled.groupby(level=0, sort=False).median().round(3).to_string())
    print(pooled.quantile([0.05, 0.5, 0.95]).round(3).to_string())


if __name__ == "__main__":
    main()
