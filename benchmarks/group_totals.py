"""How well totals of real counts are estimated, beside the plain sum of the noisy values.

    python benchmarks/group_totals.py DATA [--states development] [--draws N]

DATA holds tracts2010_race_8states.csv and counties_us_{aian,nhpi}.csv. Discrete Gaussian noise is
added to the 2010 counts. docs/models.md says what was chosen on which states.
"""

import argparse
import logging
import warnings
from pathlib import Path

import pandas as pd

import noisewise
from noisewise._streams import stream
from noisewise.noise import get_mechanism

SCALES = (5, 25, 100)
TRACT_DEVELOPMENT_STATES = ["05", "08", "35", "40"]
TRACT_GROUPS = ("aian", "asian", "nhpi", "black", "other")
# Noise draws. With some 25 states in a fit, one draw says little about coverage.
REPEATS = {"tracts": 1, "counties": 4}


def development_states(states):
    """Of the national county files, every other state."""
    return sorted(set(states))[::2]


def tables(folder, development):
    """The kind of row, the group, and a table of `true`, `covariate` and `parent`."""
    tracts = pd.read_csv(
        folder / "tracts2010_race_8states.csv", dtype={"state": str, "county": str}
    )
    tracts = tracts[tracts["state"].isin(TRACT_DEVELOPMENT_STATES) == development]
    for group in TRACT_GROUPS:
        columns = {f"{group}_2010": "true", "total_2010": "covariate", "county": "parent"}
        yield "tracts", group, tracts.rename(columns=columns)[list(columns.values())]
    for group in ("aian", "nhpi"):
        counties = pd.read_csv(folder / f"counties_us_{group}.csv", dtype={"geoid": str})
        counties = counties.rename(columns={f"{group}_2010": "true", f"{group}_2000": "covariate"})
        counties = counties.assign(parent=counties["geoid"].str[:2]).dropna(subset="covariate")
        developed_on = counties["parent"].isin(development_states(counties["parent"]))
        yield "counties", group, counties[developed_on == development]


def score(table, scale, identity, **options):
    noise = get_mechanism("discrete-gaussian").draw(stream(0, *identity), scale, len(table))
    table = table.assign(noisy=table["true"] + noise)
    result = noisewise.fit(
        table, "noisy", mechanism="discrete-gaussian", scale=scale, covariates="log1p(covariate)",
        aggregate="parent", seed=1, threads=1, **options,
    )  # fmt: skip
    totals, rows, true = result.totals, result.predictions, table["true"].to_numpy()
    sums = table.groupby("parent")["true"].sum()[totals["group"]].to_numpy()
    return {
        "totals cover": totals["lower"].le(sums).mul(totals["upper"].ge(sums)).mean(),
        "totals": ((totals["mean"] - sums) ** 2 / totals["rows"]).mean(),
        "plain sum": ((totals["observed"] - sums) ** 2 / totals["rows"]).mean(),
        "rows cover": rows["lower"].le(true).mul(rows["upper"].ge(true)).mean(),
        "rows": ((rows["mean"] - true) ** 2).mean(),
        "converged": result.converged,
        "CPU s": result.run["sampling_cpu_seconds"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--states", choices=("kept-aside", "development"), default="kept-aside")
    parser.add_argument("--draws", type=int, help="one chain of this length, for a quick look")
    arguments = parser.parse_args()
    options = {"chains": 1, "draws": arguments.draws} if arguments.draws else {}
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", noisewise.ConvergenceWarning)
    cells = {}
    for kind, group, table in tables(arguments.data, arguments.states == "development"):
        for scale in SCALES:
            identities = [(kind, group, scale, repeat) for repeat in range(REPEATS[kind])]
            scores = [score(table, scale, identity, **options) for identity in identities]
            cells[kind, group, scale] = pd.DataFrame(scores).mean()
    results = pd.DataFrame(cells).T
    results[["totals", "plain sum", "rows"]] **= 0.5
    results.insert(3, "ratio", results["totals"] / results["plain sum"])
    print("Errors are RMSEs; a total's is divided by the root of its number of rows.")
    print(results.round(3).to_string())
    print(f"Mean coverage of totals: {results['totals cover'].mean():.3f}")


if __name__ == "__main__":
    main()
