import itertools

import numpy as np
import pandas as pd
import pytest
from fit_models import prepared

import noisewise
from noisewise import InputError
from noisewise.releases import ddhca

# Made-up states, whose lists of counties the release takes on trust.
IDS = [f"{state}{2 * county + 1:03}" for state in (91, 92) for county in range(20)]
AREAS = pd.DataFrame({"geoid": IDS, "people": np.tile(np.geomspace(100, 30_000, 20).round(), 2)})
TRUTH = pd.Series(np.floor(AREAS["people"].to_numpy() / 100), IDS)
ROWS = pd.concat(
    ddhca.simulate(TRUTH, code, np.random.default_rng(code)) for code in (1706, 1723)
).reset_index(drop=True)
CHAIN = list(itertools.pairwise(IDS))


@pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")
def test_a_download_needs_only_the_areas(tmp_path):
    ddhca.write(ROWS, tmp_path / "download.csv")
    stacked = noisewise.fit(
        tmp_path / "download.csv",
        release="ddhca",
        all_areas=AREAS,
        covariates="log(people)",
        seed=1,
        chains=2,
        warmup=50,
        draws=20,
    )
    published = ROWS[ROWS["level"] == "county"]
    rows = stacked.predictions.set_index(["POPGROUP", "id"])
    assert rows.index.tolist() == [(code, area) for code in ("1706", "1723") for area in IDS]
    assert set(rows.index[~rows["withheld"]]) == set(
        published.set_index(["POPGROUP", "geoid"]).index
    )
    assert (
        stacked.totals["measured"].tolist()
        == ROWS.query("level == 'state'")["T01001_001N"].tolist()
    )
    run = stacked["1723"].run
    assert run["settings"]["groups"] == ["state"]
    assert any("22" in rule for rule in run["release"]["rules"])


@pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")
def test_states_totals_alone_are_shared_out_and_marked(tmp_path):
    truth = TRUTH // 4
    rows = pd.concat([ROWS, ddhca.simulate(truth, "1708", np.random.default_rng(1))])
    keywords = {"exposure": "people", "seed": 1, "chains": 2, "warmup": 100, "draws": 100}
    stacked = noisewise.fit(rows, release="ddhca", all_areas=AREAS, only="1706,1708", **keywords)
    assert stacked.levels["rests_on_covariates"].tolist() == [False, True]
    assert "rest on the covariates" in stacked.levels["notes"][1]
    found = stacked["1708"].predictions
    assert found["observed"].isna().all()
    assert "withheld" not in found
    assert found["mean"].sum() == pytest.approx(truth.sum(), abs=8)
    assert truth.between(found["lower"].to_numpy(), found["upper"].to_numpy()).mean() > 0.9
    assert found["mean"].max() > 50
    stacked.write(tmp_path)
    assert "rest on the covariates" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_totals_too_large_to_share_out_are_refused():
    rows = ddhca.simulate(10 * TRUTH, "1708", np.random.default_rng(1))
    with pytest.raises(InputError, match="cannot reliably share out more than 50 an area"):
        prepared(rows, release="ddhca", all_areas=AREAS)


def test_a_map_stands_in_for_the_list_in_the_downloads_states_only(caplog):
    found = prepared(ROWS, release="ddhca", adjacency=[*CHAIN, (IDS[-1], "93001")])
    assert found.ids == IDS
    assert found.model.adjacency.nnz == 2 * len(CHAIN)
    assert "left out the areas of states 93" in caplog.text


def test_without_any_list_the_need_for_one_is_explained():
    with pytest.raises(InputError, match=r"withheld is simply absent.*--all-areas"):
        prepared(ROWS, release="ddhca")


def test_each_group_may_have_its_own_covariates():
    areas = pd.concat([AREAS.assign(POPGROUP=1706), AREAS.assign(POPGROUP=1723, people=range(40))])
    found = prepared(ROWS, release="ddhca", all_areas=areas, covariates="people", only="1723")
    np.testing.assert_array_equal(found.model.design[:, 1], range(40))


def test_names_come_from_the_list_or_else_from_the_download():
    named = ROWS.assign(NAME="Area " + ROWS["geoid"])
    published = set(ROWS["geoid"])
    found = prepared(named, release="ddhca", all_areas=AREAS)
    assert found.names == [f"Area {area}" if area in published else "" for area in IDS]
    listed = AREAS.assign(label=[f"County {area}" for area in IDS])
    found = prepared(named, release="ddhca", all_areas=listed, name="label")
    assert found.names == listed["label"].tolist()
    assert prepared(ROWS, release="ddhca", all_areas=AREAS).names is None
