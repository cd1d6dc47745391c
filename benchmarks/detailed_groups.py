"""Real counts of detailed groups, and their fits under the Detailed DHC-A's rules.

This is for the other benchmarks. The counts are those of Census 2000, or for tribes the estimates
of the 2016-2020 ACS, and the noise is simulated.
"""

import argparse
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import noisewise
from noisewise._streams import stream
from noisewise.releases import ddhca

GROUP = "2908"  # It has the usual rules, and its X can only be a negative value.
THRESHOLD = 22
FILES = {"counties": "counties2000_detailed.csv", "tracts": "tracts2000_california_asian.csv"}
TRIBES_FILE = "counties_acs2020_tribes.csv"
MAJOR_GROUPS = {"samoan": "nhpi", "native_hawaiian": "nhpi", "mexican": "hispanic"}
MAJOR_GROUPS |= {"cuban": "hispanic", "cherokee": "aian", "sioux": "aian"}
# The count model and its priors were developed on the first list alone.
DEVELOPED_ON = [
    *(f"counties:{g}" for g in ("japanese", "vietnamese", "native_hawaiian", "samoan", "mexican")),
    "counties:cherokee",
    *(f"tracts:{group}" for group in ("filipino", "hmong", "laotian", "malaysian", "vietnamese")),
]
SET_ASIDE = [
    *(f"counties:{group}" for group in ("asian_indian", "cuban", "sioux")),
    *(f"tracts:{group}" for group in ("bangladeshi", "japanese", "thai")),
]


def read_arguments(description: str, cases: list[str], repeats: int) -> argparse.Namespace:
    """The command line, with these defaults. The fits' notes are silenced too."""
    logging.getLogger("noisewise").addHandler(logging.NullHandler())
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=cases, metavar="counties|tracts:GROUP")
    parser.add_argument("--repeats", type=int, default=repeats)
    return parser.parse_args()


def read_case(folder: Path, case: str) -> pd.DataFrame:
    """For a case such as "counties:samoan": geoid, truth, its major group, and any population."""
    geography, group = case.split(":")
    major = MAJOR_GROUPS.get(group, "asian")
    file = TRIBES_FILE if major == "aian" else FILES[geography]
    table = pd.read_csv(folder / file, dtype={"geoid": str})
    columns = {"truth": table[group], "major": table[major]}
    return table.filter(["geoid", "total"]).assign(**columns)


def fit_case(table: pd.DataFrame, case: str, repeat: int, also: str = "") -> noisewise.FitResult:
    """The fit of one simulated release. `also` is one more column to have as a covariate."""
    truth = table.set_index("geoid")["truth"]
    release = ddhca.simulate(truth, GROUP, stream(1, "release", case, repeat), case)
    covariates = ["log1p(major)", *["log(total)"] * ("total" in table), *[also] * bool(also)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", noisewise.ConvergenceWarning)
        stack = noisewise.fit(
            release,
            release="ddhca",
            all_areas=table.drop(columns="truth"),
            covariates=covariates,
            seed=repeat,
            threads=1,
            keep_draws=True,
        )
    fit = stack[GROUP]
    assert fit.predictions["id"].tolist() == table["geoid"].tolist()
    return fit


def filled_in(fit: noisewise.FitResult) -> np.ndarray:
    """The published counts, with half the threshold for each that was withheld."""
    return fit.predictions["observed"].fillna(THRESHOLD / 2).to_numpy()
