"""Writes a release's fixtures: `PYTHONPATH=RELEASE/src:tests python tests/released/record.py DIR`.

`v1` was written by commit 38a8b9c and `b8ef7fa` by that commit, from simulated data. Neither is
ever written again: each release gets a folder of its own.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from released_surface import flags, public_names

from noisewise.cli import main
from noisewise.io.boundaries import write_geojson
from noisewise.releases import ddhca

MODULES = (
    "noisewise noisewise.bounded noisewise.diagnostics noisewise.direct noisewise.direct.latent "
    "noisewise.io.adjacency noisewise.io.boundaries noisewise.io.csv_output noisewise.io.tables "
    "noisewise.maps noisewise.multiplied noisewise.noise"
)
COMMANDS = "compare fit fit-moments fit-regression impute pool replicate"
# Each writes in the folder of its name.
RUNS = {
    "fit": "fit inputs/areas.csv --id geoid --outcome noisy --covariates log1p(before) "
    "--mechanism discrete-gaussian --scale 4 --aggregate region --adjacency inputs/pairs.csv "
    "--boundaries inputs/areas.geojson --chains 2 --warmup 200 --draws 40 --seed 1 "
    "--save-draws --no-report --out fit",
    "withheld": "fit inputs/areas.csv --id geoid --outcome noisy --exposure people "
    "--mechanism discrete-gaussian --scale 4 --suppressed-below 10 --totals inputs/totals.csv "
    "--process icar --adjacency inputs/pairs.csv --covariates log1p(before) "
    "--chains 2 --warmup 200 --draws 40 --seed 1 --save-draws --no-report --out withheld",
    "stacked": "fit inputs/long.csv --id geoid --by race --outcome noisy --aggregate region "
    "--covariates log1p(before) --mechanism double-geometric --epsilon 0.3 "
    "--chains 2 --warmup 200 --draws 40 --seed 1 --save-draws --no-report --out stacked",
    "release": "fit inputs/download.csv --release ddhca --all-areas inputs/listed.csv "
    "--covariates log1p(before) --chains 2 --warmup 200 --draws 40 --seed 1 --save-draws "
    "--no-report --out release",
    "moments": "fit-moments --n 40 --mean 31 --variance 420 --bounds 0,100 --epsilon-mean 1 "
    "--epsilon-variance 1 --chains 2 --draws 10 --seed 1 --predictive --save-draws --out moments",
    "regression": "fit-regression --n 2000 --sums 1003.1,668.9,897.2,531.0,466.8 --scale 2 "
    "--powers 998.4,664.2,501.7,398.1 --chains 2 --draws 10 --seed 1 --save-draws --out regression",
    "imputed": "impute inputs/survey.csv --column income --population lognormal "
    "--noise uniform:0.3 --multiply --threshold 20000 --case i --imputations 3 --decimals 0 "
    "--keep-indicator --keep-noise --seed 170141183460469231731687303715884105727 "
    "--risk imputed/risk.csv --record imputed/record.json --out imputed/release.csv",
    "pooled": "pool imputed/release.csv --column income --population lognormal --estimand mean "
    "--out pooled/mean.csv",
    "terms": "pool inputs/fits.csv --estimate b --se se --out terms/pooled.csv",
    "labels": "pool inputs/labelled_fits.csv --estimate b --se se --by name "
    "--out labels/pooled.csv",
}


def write_releases(folder, areas):
    rng = np.random.default_rng(2)
    totals = (
        areas.groupby("region", as_index=False)["noisy"].sum().set_axis(["group", "value"], axis=1)
    )
    totals.assign(by="region", scale=[0, 2]).to_csv(folder / "totals.csv", index=False)
    smaller = areas.assign(noisy=areas["noisy"] // 5, race="b")
    pd.concat([areas.assign(race="a"), smaller]).to_csv(folder / "long.csv", index=False)
    listed = areas[["before"]].assign(geoid=[f"44{2 * row + 1:03}" for row in range(12)])
    listed.to_csv(folder / "listed.csv", index=False)
    truth = listed.set_index("geoid")["before"]
    rows = [ddhca.simulate(truth // share, group, rng) for group, share in [(1706, 1), (1723, 2)]]
    ddhca.write(pd.concat(rows), folder / "download.csv")


def write_inputs(folder):
    rng = np.random.default_rng(1)
    folder.mkdir()
    ids = [f"08{2 * row + 1:03}" for row in range(12)]
    before = np.floor(rng.lognormal(4, 1, 12))
    noisy = np.round(before * rng.lognormal(0, 0.2, 12) + rng.normal(0, 4, 12))
    noisy[5] = np.nan
    areas = {"geoid": ids, "region": np.repeat(["Doña Ana", "north"], 6), "before": before}
    areas = pd.DataFrame(areas | {"noisy": noisy, "people": 40 * before + 100})
    areas.to_csv(folder / "areas.csv", index=False)
    write_releases(folder, areas)
    pd.DataFrame({"from": ids[:-1], "to": ids[1:]}).to_csv(folder / "pairs.csv", index=False)
    square = np.array([[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]], float)
    outlines = [[[square + np.array([row - 108, 35])]] for row in range(12)]
    outlines[0][0].append(square[::-1] / 2 + [-107.75, 35.25])  # A hole
    outlines[1].append([square / 2 + [-107, 37]])  # An island
    write_geojson(ids, outlines, folder / "areas.geojson")
    survey = {"county": ids, "income": rng.lognormal(10, 1, 12).round()}
    pd.DataFrame(survey).to_csv(folder / "survey.csv", index=False)
    fits = {"imputation": [1, 1, 2, 2, 3, 3], "term": ["x", "w"] * 3}
    fits = pd.DataFrame(fits | {"b": rng.normal(size=6).round(3), "se": 0.5})
    fits.to_csv(folder / "fits.csv", index=False)
    fits.rename(columns={"term": "name"}).to_csv(folder / "labelled_fits.csv", index=False)


def lines(entries):
    """JSON with an entry a line."""
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    write_inputs(Path("inputs"))
    for words in RUNS.values():
        assert main(words.split()) == 0
    names = ((f"{m}:{k}", v) for m in MODULES.split() for k, v in public_names(m).items())
    typed = ((f"{c} {k}", v) for c in COMMANDS.split() for k, v in flags(c).items())
    for name, entries in ("names", names), ("flags", typed), ("runs", RUNS.items()):
        Path(f"{name}.json").write_text(lines(entries), encoding="utf-8")
