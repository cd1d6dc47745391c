"""Answers that would converge and still mislead are either mended or marked."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fit_tables import SCALE, noisy_table
from hypothesis import given, settings
from hypothesis import strategies as st

import noisewise
from noisewise.cli import main
from noisewise.noise import get_mechanism

pytestmark = pytest.mark.filterwarnings("ignore::noisewise.ConvergenceWarning")

INPUTS = Path(__file__).parent / "inputs"
NOISE = {"mechanism": "discrete-gaussian", "scale": 10, "seed": 1}
TABLE = noisy_table().assign(w=lambda table: np.log1p(table["before"]))
TABLE.loc[:3, "z"] = np.nan


def fit_on(w, latent, seed):
    noise = {"mechanism": "double-geometric", "scale": SCALE}
    return noisewise.fit(
        TABLE.assign(w=w), "z", covariates="w, x", latent=latent, draws=500, seed=seed, **noise
    )


@pytest.fixture(scope="module", params=["count", "lognormal"])
def original(request):
    return fit_on(TABLE["w"], request.param, seed=1)


@settings(max_examples=5)
@given(power=st.floats(-6, 6), sign=st.sampled_from([-1, 1]), origin=st.floats(-3000, 3000))
def test_predictions_do_not_depend_on_a_covariates_units_or_origin(original, power, sign, origin):
    unit = sign * 10.0**power
    changed = fit_on(unit * (TABLE["w"] + origin), original.run["settings"]["latent"], seed=2)
    error = np.hypot(*(each.latent_diagnostics["mcse_mean"] for each in (original, changed)))
    assert ((changed.predictions["mean"] - original.predictions["mean"]).abs() < 5 * error).all()
    before, after = (each.parameters.iloc[1] for each in (original, changed))
    error = np.hypot(before["mcse_mean"], unit * after["mcse_mean"])
    assert abs(unit * after["mean"] - before["mean"]) < 5 * error


def test_a_calendar_year_gets_its_true_slope():
    result = noisewise.fit(
        INPUTS / "calendar_year.csv", "noisy", covariates="log(prev), year", **NOISE
    )
    slope = result.parameters.set_index("parameter").loc["beta[year]"]
    assert 0.02 < slope["lower"] < 0.05 < slope["upper"] < 0.08


def test_an_extrapolation_is_marked_wherever_its_number_shows(tmp_path, capsys, caplog):
    flags = "--id id --outcome noisy --mechanism discrete-gaussian --scale 10 --seed 1 --draws 100"
    command = ["fit", str(INPUTS / "extrapolate.csv"), *flags.split(), "--out", str(tmp_path)]
    assert main([*command, "--covariates", "pop"]) == 0
    notes = " ".join(json.loads((tmp_path / "run.json").read_text())["notes"])
    for text in (caplog.text, notes, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "m lies far outside" in text
        assert "as in log(pop)" in text
        assert "the prediction for m is over 100 times" in text
    caplog.clear()
    assert main([*command, "--covariates", "log(pop)", "--no-report"]) == 0
    assert not caplog.messages


@pytest.mark.parametrize(("scale", "is_drowned"), [(10, False), (10_000, True)])
def test_noise_that_drowns_the_counts_is_said_to(scale, is_drowned):
    z = get_mechanism("discrete-gaussian").release(np.random.default_rng(2), TABLE["y"], scale)
    result = noisewise.fit(TABLE, z, covariates="w", draws=500, **NOISE | {"scale": scale})
    assert any("largely the prior's" in note for note in result.run["notes"]) == is_drowned


def test_an_area_that_emptied_is_believed_and_named(tmp_path):
    noise = NOISE | {"scale": 5.6}
    result = noisewise.fit(
        INPUTS / "emptied.csv", "noisy", id="id", covariates="log(previous)", **noise
    )
    emptied = result.predictions.set_index("id").loc["A017"]
    assert emptied["lower"] == 0
    assert 3 <= emptied["upper"] <= 10
    assert "Most unlike their covariates: A017 (released as -5," in " ".join(repr(result).split())
    result.write(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A017" in report.split("most unlike their covariates")[1].split("</table>")[0]


def test_a_total_that_withheld_rows_decide_is_said_to_be_so():
    table = pd.read_csv(INPUTS / "rare.csv")
    table["part"] = np.where(table.index < 3, "published", "withheld")
    options = NOISE | {"scale": 5.6, "covariates": "log(population)", "suppressed_below": 22}

    def warnings(table, **more):
        notes = noisewise.fit(table, "noisy", draws=100, **options | more).run["notes"]
        return [note for note in notes if "decide the total" in note]

    [warning] = warnings(table, aggregate="part")
    assert "the total of all rows" in warning
    assert "withheld:" in warning
    assert "--totals" in warning
    assert not warnings(table[:6])
