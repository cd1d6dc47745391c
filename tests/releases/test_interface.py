"""A made-up second release, with no FIPS codes, through the command and the pipeline's jobs."""

import importlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from noisewise import InputError
from noisewise.cli import main
from noisewise.pipeline.config import read_config, validate
from noisewise.pipeline.run import Run
from noisewise.releases import RELEASES
from noisewise.releases.interface import TOTALS_COLUMNS, Measured, Release

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")


def read_rows(source):
    rows = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    return rows.assign(title=rows["language"].str.title())


class Speakers:
    """Speakers by parish, as north-a, and island, as north. Noisy counts below 5 are left out."""

    def __init__(self, source, **_):
        self.rows, self.names = read_rows(source), {}
        self.labels = dict(zip(self.rows["language"], self.rows["title"], strict=True))

    def finest_areas(self):
        return sorted({place for place in self.rows["place"] if "-" in place})

    def within_reach(self, areas, source):
        return [area for area in areas if area.split("-")[0] in set(self.rows["place"])]

    def measure(self, group, areas):
        counts = self.rows[self.rows["language"] == group].set_index("place")["speakers"]
        observed, islands = counts.reindex(areas).to_numpy(float), [a.split("-")[0] for a in areas]
        totals = [("island", name, counts[name], 1.0, np.nan) for name in sorted(set(islands))]
        return Measured(
            ids=list(areas),
            observed=observed,
            scale=np.full(len(areas), 2.0),
            withheld_below=np.where(np.isnan(observed), 5, np.nan),
            mechanism="double-geometric",
            parents={"island": islands},
            totals=pd.DataFrame(totals, columns=TOTALS_COLUMNS),
            rules=["A parish below 5 is left out."],
            unmatched=[],
        )


TOY = Release("Island Survey", Speakers, read_rows, "language", "title", "place", "speakers")
PARISHES = [f"{island}-{letter}" for island in ("north", "south") for letter in "abcdef"]
TRUTH = pd.Series([0, 2, 9, 30, 80, 200] * 2, PARISHES)
FIT = {"chains": 2, "warmup": 100, "draws": 100}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.setitem(RELEASES, "toy", lambda: TOY)
    monkeypatch.chdir(tmp_path)
    cells = pd.concat([TRUTH[TRUTH >= 5], pd.Series({"north": 321, "south": 321})])
    rows = pd.DataFrame({"place": cells.index, "speakers": cells})
    pd.concat(rows.assign(language=name) for name in ("norn", "manx")).to_csv("s.csv", index=False)
    pd.DataFrame({"id": PARISHES, "people": 10 * TRUTH + 5}).to_csv("areas.csv", index=False)


def check(folder):
    found = pd.read_csv(Path(folder, "predictions.csv")).query("language == 'manx'")
    assert found["id"].tolist() == PARISHES
    assert found["withheld"].tolist() == (TRUTH < 5).tolist()
    assert found["mean"].to_numpy() == pytest.approx(TRUTH, abs=5)
    assert pd.read_csv(Path(folder, "totals.csv"))["group"].tolist() == ["north", "south"] * 2
    assert "Rules of the Island Survey" in Path(folder, "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("areas", ["--all-areas=areas.csv", "--adjacency=map.csv"])
def test_the_command_takes_it(areas):
    pairs = pd.DataFrame({"a": PARISHES, "b": [*PARISHES[1:], "nowhere-a"]})
    pairs.to_csv("map.csv", index=False)
    flags = [f"--{key}={value}" for key, value in FIT.items()]
    assert main(["fit", "s.csv", "--release=toy", areas, "--seed=1", "--out=out", *flags]) == 0
    check("out")


def carry_out(*jobs):
    for job in jobs:
        module, function = job.action.split(":")
        getattr(importlib.import_module(module), function)(**job.arguments)


def plan(repository, **keys):
    section = {"name": "toy", "groups": "all", "areas": "areas.csv", "fit": FIT}
    section["covariates"] = "log(people)"
    Path("mine.yaml").write_text(yaml.safe_dump({"papers": [], "release": section | keys}))
    config = read_config([repository / "config/config.yaml", "mine.yaml"])
    validate(config, repository)
    return Run(config, repository).release


def test_the_pipeline_takes_it(repository):
    with pytest.raises(InputError, match=r"release\.file: is needed for the Island Survey"):
        carry_out(plan(repository).data.counts)
    release = plan(repository, file="s.csv", groups=["manx", "norn"])
    carry_out(release.data.counts, release.data.split)
    release.plan_batches()
    carry_out(*release.batches, release.merge)
    check(release.folder)
    assert json.loads(Path(release.folder, "run.json").read_bytes())["settings"]["only"] is None
    assert set(pd.read_parquet(f"{release.folder}/estimates.parquet")["title"]) == {"Manx", "Norn"}
