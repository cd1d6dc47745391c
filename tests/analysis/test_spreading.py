import gc
import signal
import threading
import weakref

import numpy as np
import pandas as pd
import pytest
from fit_tables import SCALE, grid_pairs, noisy_table

import noisewise
from noisewise import InputError
from noisewise.analysis.running import Job

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")

LONG = pd.concat(
    [noisy_table(seed).assign(year=year) for seed, year in enumerate(("2000", "2010", "2020"))],
    ignore_index=True,
)
SHORT = {"mechanism": "double-geometric", "scale": SCALE, "seed": 3, "chains": 2, "warmup": 50}


def by_year(data=LONG, **keywords):
    return noisewise.fit(data, "z", **SHORT | {"id": "geoid", "by": "year", "draws": 20} | keywords)


def means(stacked, year):
    return stacked.predictions.query("year == @year")["mean"].to_numpy()


def test_a_levels_draws_depend_on_the_seed_and_its_name_alone():
    whole = by_year(threads=1)
    assert list(whole.predictions)[:2] == ["year", "id"]
    assert whole.predictions["observed"].tolist() == LONG["z"].tolist()
    interleaved = LONG.sort_values(["geoid", "year"], ascending=[True, False])
    for other in (by_year(interleaved, threads=3), by_year(only=[2010])):
        np.testing.assert_array_equal(means(other, "2010"), means(whole, "2010"))
    renamed = by_year(LONG.replace({"year": {"2010": "2011"}}), only="2011")
    assert not np.array_equal(means(renamed, "2011"), means(whole, "2010"))


def test_a_level_that_fails_is_listed_and_a_note_names_its_level(caplog):
    table = LONG.copy()
    table.loc[70, "z"], table.loc[130, "z"] = 0.5, -9000
    stacked = by_year(table)
    assert stacked.predictions["year"].unique().tolist() == ["2000", "2020"]
    assert not stacked.converged
    assert "row 70, column 'z': 0.5 is not an integer" in stacked.levels["message"][1]
    assert caplog.messages[0].startswith("year 2020: data, row 130")
    assert "-9000 is further" in stacked["2020"].run["notes"][0]
    assert not any("-9000" in note for note in stacked["2000"].run["notes"])


def test_a_note_on_the_map_belongs_to_all_levels_and_is_made_once(caplog):
    stacked = by_year(adjacency=[*grid_pairs(LONG["geoid"][:64]), ("08001", "56999")])
    (note,) = stacked.run["notes"]
    assert note.endswith("56999")
    assert caplog.messages.count(note) == 1


def test_the_list_of_areas_and_the_totals_are_joined_by_level():
    areas = LONG[["year", "geoid", "before"]]
    totals = {"year": ["2010"], "by": [""], "group": [""], "value": [LONG["y"][64:128].sum()]}
    stacked = by_year(
        LONG.loc[LONG["z"] >= 10, ["year", "geoid", "z"]],
        all_areas=areas,
        covariates="log1p(before)",
        suppressed_below=10,
        totals=totals | {"scale": [0]},
    )
    assert stacked.predictions["withheld"].tolist() == (LONG["z"] < 10).tolist()
    assert stacked.totals["year"].tolist() == ["2010"]
    assert means(stacked, "2010").sum() == pytest.approx(totals["value"][0])
    assert stacked.totals["measured"].tolist() == totals["value"]


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"covariates": "size"}, "none of the 3 levels could be fitted.*no column 'size'"),
        ({"only": "2010,1990"}, "year has no level '1990'; it has 2000, 2010, 2020"),
        ({"totals": {"by": [""], "group": [""], "value": [1], "scale": [1]}}, "a column 'year'"),
    ],
)
def test_mistakes_that_are_no_one_levels(keywords, expected):
    with pytest.raises(InputError, match=expected):
        by_year(**keywords)


def test_draws_are_let_go_unless_asked_for(monkeypatch):
    sample, draws = Job.sample, []

    def watched(*arguments):
        result = sample(*arguments)
        draws.append(weakref.ref(result.latent_draws))
        return result

    monkeypatch.setattr(Job, "sample", watched)
    stacked = by_year()
    gc.collect()
    assert [each() for each in draws] == [None] * len(stacked.levels)
    assert by_year(keep_draws=True)["2010"].latent_draws.shape == (2, 20, 64)


def test_ctrl_c_keeps_the_levels_that_were_done(monkeypatch):
    sample = Job.sample

    def interrupted(job, prepared, level, *rest):
        if level == "2010":
            while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                threading.Event().wait(0.01)
            signal.raise_signal(signal.SIGINT)
            assert job.interruption.requested.wait(60)
        return sample(job, prepared, level, *rest)

    monkeypatch.setattr(Job, "sample", interrupted)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            by_year(threads=1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    stacked = caught.value.result
    assert len(means(stacked, "2000")) == 64
    assert stacked.levels["status"][2] == "not reached"
    assert stacked.run["failed_levels"] == []
    assert "2020" in stacked.run["unreached_levels"]
    assert "did not reach" in stacked.convergence
    assert "could not be fitted" not in stacked.convergence
