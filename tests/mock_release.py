"""A SIMULATED Detailed DHC-A, with its covariates and outlines, as files or on the mock server.

As a script, `mock_release.py FOLDER [COUNTIES GROUPS BATCH_SIZE]` writes the files and a config.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from mock_census import zipped_shapefile

from noisewise.releases import ddhca

_RACES = (
    "White",
    "Black or African American",
    "American Indian and Alaska Native",
    "Asian",
    "Native Hawaiian and Other Pacific Islander",
    "Some Other Race",
)
LABELS = {
    "P1_001N": " !!Total",
    "P4_003N": " !!Total:!!Hispanic or Latino",
    **{f"P3_00{n}N": f" !!Total:!!{race} alone" for n, race in enumerate(_RACES, start=2)},
    **{
        f"P6_00{n}N": f" !!Total races tallied:!!{race} alone or in combination with other races"
        for n, race in enumerate(_RACES, start=2)
    },
}
# Three tribes alone, and an Asian group in any combination, with the variable that each follows.
GROUPS = {"1706": "P3_004N", "1723": "P3_004N", "2120": "P3_004N", "3822": "P6_005N"}


class SimulatedRelease:
    """`truth` has a column for each group, `census` one for each variable; `rows` is published."""

    def __init__(self, counties=40, groups=GROUPS):
        rng = np.random.default_rng(2020)
        # States of 60 counties under codes that no real state has.
        ids = [f"{99 - number // 60}{number % 60 + 1:03}" for number in range(counties)]
        self.states = sorted({geoid[:2] for geoid in ids})
        sizes = {name: rng.lognormal(5.5, 1.2, counties).round() for name in LABELS}
        self.census = pd.DataFrame(sizes, ids).astype(int)
        self.census["P1_001N"] = self.census.sum(axis="columns")
        means = {group: 0.2 * self.census[variable] for group, variable in groups.items()}
        self.truth = pd.DataFrame(
            {g: rng.poisson(mean * rng.lognormal(0, 0.4, counties)) for g, mean in means.items()},
            ids,
        )
        self.rows = pd.concat([ddhca.simulate(self.truth[group], group, rng) for group in groups])

    def boundaries(self):
        corners = {geoid: divmod(number, 60) for number, geoid in enumerate(self.truth.index)}
        return zipped_shapefile(
            {
                geoid: [[x, y], [x, y + 0.5], [x + 0.5, y + 0.5], [x + 0.5, y], [x, y]]
                for geoid, (row, column) in corners.items()
                for x, y in [(column / 2, row / 2)]
            }
        )

    def _cells(self, query):
        level = {"us:*": "nation"}.get(query["for"][0], query["for"][0].removesuffix(":*"))
        rows = self.rows[self.rows["POPGROUP"].isin(query["POPGROUP"])]
        rows = rows[rows["level"] == level]
        return ddhca.api_reply(rows) if len(rows) else None

    def _covariates(self, query):
        names = query["get"][0].split(",")
        rows = self.census[names].astype(str).iterrows()
        return [[*names, "state", "county"], *([*row, id[:2], id[2:]] for id, row in rows)]

    def serve(self, server):
        """Put the release on a `MockCensus`, and return a config that looks nowhere else."""
        server.datasets |= {ddhca.API_PATH: self._cells, "2020/dec/dhc": self._covariates}
        server.labels |= {("2020/dec/dhc", name): label for name, label in LABELS.items()}
        with tempfile.TemporaryDirectory() as scratch:
            ddhca.write(self.rows, Path(scratch, "table"), "bulk")
            with zipfile.ZipFile(Path(scratch, "bulk.zip"), "w") as archive:
                archive.write(Path(scratch, "table"), ddhca.BULK_MEMBER)
            server.files["/bulk.zip"] = Path(scratch, "bulk.zip").read_bytes()
        server.files["/counties.zip"] = self.boundaries()
        urls = {"bulk_url": "/bulk.zip", "boundaries_url": "/counties.zip"}
        census = {key: server.url + path for key, path in urls.items()}
        return {
            "data": {"api": server.settings},
            "release": {"states": self.states, "census": census},
        }

    def write(self, folder):
        """Write a user's three files, and return the `release` section that names them."""
        names = {"file": "download.csv", "areas": "areas.csv", "boundaries": "counties.zip"}
        paths = {key: Path(folder, name).resolve() for key, name in names.items()}
        ddhca.write(self.rows, paths["file"])
        areas = self.census.rename(columns={"P1_001N": "population", "P3_004N": "aian"})
        areas[["population", "aian"]].to_csv(paths["areas"], index_label="geoid")
        paths["boundaries"].write_bytes(self.boundaries())
        files = {key: str(path) for key, path in paths.items()}
        return files | {"covariates": "log1p(population), log1p(aian)"}


def main(folder, counties=120, groups=4, batch_size=2):
    tribes = {str(1706 + number): "P3_004N" for number in range(int(groups))}
    section = SimulatedRelease(int(counties), tribes).write(folder) | {"groups": "all"}
    section["batch_size"] = int(batch_size)
    Path(folder, "release.yaml").write_text(yaml.safe_dump({"release": section}))


if __name__ == "__main__":
    main(*sys.argv[1:])
