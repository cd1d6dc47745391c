import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from fit_tables import noisy_table
from matplotlib.figure import Figure

import noisewise
from noisewise import InputError
from noisewise.analysis.outputs import storage


def test_a_default_fit_converges_and_gives_whole_limits(fitted):
    assert fitted.converged
    assert fitted.run["notes"] == []
    for table in (fitted.parameters, fitted.latent_diagnostics):
        assert table["rhat"].max() <= 1.01
        assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    limits = fitted.predictions[["lower", "upper"]].to_numpy()
    assert (limits >= 0).all()
    assert (limits == limits.round()).all()


def test_totals_come_from_joint_draws(fitted):
    table = noisy_table()
    assert fitted.totals["group"].tolist() == ["south", "centre", "north", "far north"]
    for total in fitted.totals.itertuples():
        member = (table["region"] == total.group).to_numpy()
        sums = fitted.latent_draws[:, :, member].sum(axis=2)
        assert total.mean == pytest.approx(sums.mean())
        assert total.sd == pytest.approx(sums.std(ddof=1))
        assert ((sums >= total.lower) & (sums <= total.upper)).mean() >= 0.95
        assert ((sums > total.lower) & (sums < total.upper)).mean() <= 0.95
        assert total.observed == pytest.approx(
            np.nan if member[2] else table["z"][member].sum(), nan_ok=True
        )


def test_another_level_changes_only_the_limits(fitted):
    narrow = fitted.at_level(0.5)
    assert (narrow.level, fitted.level) == (0.5, 0.95)
    for name in ("predictions", "parameters", "totals"):
        table, wide = getattr(narrow, name), getattr(fitted, name)
        assert (table["upper"] - table["lower"] < wide["upper"] - wide["lower"]).all()
        pd.testing.assert_frame_equal(getattr(narrow.at_level(0.95), name), wide)


def test_a_saved_fit_loads_as_it_was(fitted, tmp_path):
    fitted.save(tmp_path / "any name")
    loaded = noisewise.load(tmp_path / "any name")
    for name in ("predictions", "parameters", "totals", "latent_diagnostics"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fitted, name))
    for name in ("parameter_draws", "latent_draws", "total_draws", "_outlines"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(fitted, name))
    assert loaded.run == fitted.run


def test_what_cannot_be_loaded_is_explained(fitted, tmp_path, monkeypatch):
    fitted.save(tmp_path / "whole.npz")
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:5000])
    np.savez(tmp_path / "pickled.npz", header=np.array([{"kind": "noisewise fit"}]))
    zipfile.ZipFile(tmp_path / "other.zip", "w").close()
    fitted.predictions.to_pickle(tmp_path / "frame.pkl")
    for name in ("cut.npz", "pickled.npz", "other.zip", "frame.pkl"):
        with pytest.raises(InputError, match=f"{name}: is not a saved noisewise fit"):
            noisewise.load(tmp_path / name)
    with pytest.raises(InputError, match="No such file"):
        noisewise.load(tmp_path / "absent.npz")
    with pytest.raises(InputError, match="--save-draws"):
        noisewise.load(tmp_path)
    monkeypatch.setattr(storage, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match=r"format version 1.*upgrade"):
        noisewise.load(tmp_path / "whole.npz")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_finds_the_same_diagnostics(fitted):
    arviz = pytest.importorskip("arviz")
    exported = fitted.to_arviz()
    theirs = arviz.summary(exported, round_to="none")
    ours = fitted.parameters.set_index("parameter")
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs[["mean", "ess_bulk"]], ours[["mean", "ess_bulk"]], rtol=1e-6)
    assert exported.posterior["delta"].dims == ("chain", "draw", "coefficient")
    first = exported.predictions["true_value"].sel(id="08001")
    assert float(first.mean()) == pytest.approx(fitted.predictions["mean"][0])
    north = exported.predictions["total"].sel(group="north")
    assert float(north.mean()) == pytest.approx(fitted.totals["mean"][2])


def test_without_arviz_the_extra_is_named(fitted, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match='"arviz" extra'):
        fitted.to_arviz()


def test_plots_show_the_results(fitted):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert fitted.plot_predictions(left) is figure
    shown = fitted.predictions.dropna()[["observed", "mean"]].to_numpy().tolist()
    assert sorted(left.lines[0].get_xydata().tolist()) == sorted(shown)
    fitted.plot_map("sd", right)
    np.testing.assert_array_equal(right.collections[0].get_array(), fitted.predictions["sd"])
    (panel,) = fitted.plot_traces(["sigma2"]).axes
    assert (panel.get_title(), len(panel.lines)) == ("sigma2", 4)
    with pytest.raises(InputError, match="must be among"):
        fitted.plot_traces(["sigma"])
