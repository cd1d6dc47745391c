"""The count model on counts that had no part in choosing its form or priors.

Run `python benchmarks/other_counties.py DATA_FOLDER`. It fits the AIAN counts of the counties
outside the empirical study's seven states and the development states of `group_totals`, with the
2000 count as the one covariate.
"""

import argparse
import logging
import warnings
from pathlib import Path

import pandas as pd
from group_totals import development_states

import noisewise
from noisewise._streams import stream
from noisewise.noise import get_mechanism

STUDY_STATES = ["05", "08", "20", "29", "35", "40", "48"]
VARIANCE_PRIORS = {"laplace": "gamma:10,10", "discrete-gaussian": "invgamma:2,10"}  # the paper's


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--replicates", type=int, default=3)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", noisewise.ConvergenceWarning)  # the chains are kept short
    counties = pd.read_csv(arguments.data / "counties_us_aian.csv", dtype={"geoid": str}).dropna()
    states = counties["geoid"].str[:2]
    counties = counties[~states.isin([*STUDY_STATES, *development_states(states)])]
    truth, rows = counties["aian_2010"].to_numpy(), []
    for mechanism in ("laplace", "discrete-gaussian"):
        for scale in (100, 10, 2):
            for replicate in range(arguments.replicates):
                rng = stream(1, mechanism, scale, replicate)
                table = counties.assign(
                    z=truth + get_mechanism(mechanism).draw(rng, scale, truth.size)
                )
                papers = {"beta_sd": 5.0, "variance_prior": VARIANCE_PRIORS[mechanism]}
                for latent, priors in (("count", {}), ("lognormal", papers)):
                    found = noisewise.fit(
                        table, "z", mechanism=mechanism, scale=scale, latent=latent,
                        covariates="log1p(aian_2000)", chains=1, draws=1000, seed=replicate,
                        **priors,
                    ).predictions  # fmt: skip
                    covered = (found["lower"] <= truth) & (truth <= found["upper"])
                    rmse = ((found["mean"] - truth) ** 2).mean() ** 0.5
                    rows.append((mechanism, scale, latent, covered.mean(), rmse))
    frame = pd.DataFrame(rows, columns=["mechanism", "scale", "latent", "coverage", "rmse"])
    print(f"{truth.size} counties")
    print(frame.pivot_table(index=["mechanism", "scale"], columns="latent").round(3))


if __name__ == "__main__":
    main()
