"""Does the leave-one-out score prefer the model with the smaller true error?

    python benchmarks/model_choice.py FOLDER

FOLDER holds counties723_race.csv, county_adjacency.txt, tracts2010_race_8states.csv and
tracts2010_adjacency_8states.csv. Discrete Gaussian noise is added to each race's 2010 counts, and
five models are fitted to each noisy table. A model's true error is the RMSE of its estimates.
"""

import argparse
import logging
import warnings
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

import noisewise
from noisewise._streams import stream
from noisewise.noise import get_mechanism

RACES = ("aian", "asian", "black", "nhpi")
MECHANISM = "discrete-gaussian"


def read_areas(folder: Path, kind: str, race: str) -> tuple[pd.DataFrame, Path]:
    """The true counts, covariates from 2000 and each area's parent; and the file of neighbours."""
    if kind == "counties":
        table = pd.read_csv(folder / "counties723_race.csv", dtype={"geoid": str}).fillna(0)
        past, population = table[f"{race}_2000"], table["total_2000"]
        parent, neighbours = table["state"], "county_adjacency.txt"
    else:
        table = pd.read_csv(folder / "tracts2010_race_8states.csv", dtype={"geoid": str})
        shares = table[[f"parent_{race}_2000", "parent_total_2000"]].div(
            table["n_sharing_parent"], axis=0
        )
        past, population = (column.fillna(0) for _, column in shares.items())
        parent, neighbours = table["geoid"].str[:5], "tracts2010_adjacency_8states.csv"
    columns = {"true": table[f"{race}_2010"], "past": past, "population": population}
    return table[["geoid"]].assign(parent=parent, **columns), folder / neighbours


def candidates(neighbours: Path) -> dict[str, dict[str, object]]:
    """From the simplest to the richest."""
    both = {"covariates": "log1p(past), log1p(population)"}
    return {
        "population": {"covariates": "log1p(population)"},
        "past": {"covariates": "log1p(past)"},
        "both": both,
        "both, groups": both | {"groups": "parent"},
        "both, CAR": both | {"adjacency": neighbours},
    }


def fit_all(table: pd.DataFrame, neighbours: Path, scale: float, draws: int) -> dict:
    """Each candidate's result, without its draws."""
    shared = {"id": "geoid", "mechanism": MECHANISM, "scale": scale, "draws": draws, "seed": 1}
    return {
        name: noisewise.fit(table, "noisy", **shared, **model, progress=False).without_draws()
        for name, model in candidates(neighbours).items()
    }


def judge(table: pd.DataFrame, fits: dict) -> dict[str, object]:
    """How the score's preferences fare against the true errors, for one noisy table."""

    def distances(column: str) -> dict[str, float]:
        target = table[column].to_numpy()  # As arrays, so that a missing row is an error.
        return {
            name: float(np.sqrt(np.mean((fit.predictions["mean"].to_numpy() - target) ** 2)))
            for name, fit in fits.items()
        }

    errors, residuals = distances("true"), distances("noisy")
    right, clear, by_richness, by_residual = [], [], [], []
    for simpler, richer in combinations(fits, 2):
        ranked = noisewise.compare({name: fits[name] for name in (simpler, richer)})
        better = min(simpler, richer, key=errors.get)
        right.append(ranked["fit"][0] == better)
        clear.append(-ranked["difference"][1] > max(4, 2 * ranked["difference_se"][1]))
        by_richness.append(richer == better)
        by_residual.append(min(simpler, richer, key=residuals.get) == better)
    ranked, least = noisewise.compare(fits), min(errors.values())
    return {
        "pairs": len(right),
        "score right": sum(right),
        "clear": sum(clear),
        "clear and right": int(np.dot(right, np.array(clear, int))),
        "richer right": sum(by_richness),
        "closer right": sum(by_residual),
        "chosen": ranked["fit"][0],
        "best": min(errors, key=errors.get),
        "chosen / best": errors[ranked["fit"][0]] / least,
        "richest / best": errors[list(fits)[-1]] / least,
        "worst / best": max(errors.values()) / least,
        "unreliable share": ranked["unreliable_rows"].max() / len(table),
        "checks failed": sum(not fit.run["predictive_check"]["passed"] for fit in fits.values()),
        "highest R-hat": max(fit.parameters["rhat"].max() for fit in fits.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    kinds = ["counties", "tracts"]
    parser.add_argument("--areas", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--scales", type=float, nargs="+", default=[5, 100])
    parser.add_argument("--draws", type=int, default=250, help="in each of four chains")
    arguments = parser.parse_args()
    logging.getLogger("noisewise").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", noisewise.ConvergenceWarning)  # R-hat is reported instead.

    rows = []
    for kind, race, scale in product(arguments.areas, RACES, arguments.scales):
        table, neighbours = read_areas(arguments.folder, kind, race)
        rng = stream(1, "model choice", kind, race, scale)
        table["noisy"] = get_mechanism(MECHANISM).release(rng, table["true"], scale)
        fits = fit_all(table, neighbours, scale, arguments.draws)
        rows.append({"areas": kind, "race": race, "scale": scale} | judge(table, fits))
    cells = pd.DataFrame(rows)
    print(cells.to_string(index=False, float_format="{:.3f}".format), end="\n\n")
    counts = cells.loc[:, "pairs":"closer right"].groupby(cells["areas"]).sum()
    ratios = cells.filter(like="/ best").groupby(cells["areas"]).agg(["mean", "max"])
    print(counts.to_string(), ratios.to_string(float_format="{:.3f}".format), sep="\n\n")


if __name__ == "__main__":
    main()
