"""What users stored with the release opens, whole."""

import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import noisewise
from noisewise.cli import main

TABLES = ("predictions", "parameters", "totals", "latent_diagnostics")


def read(path):
    return pd.read_csv(path, dtype={"id": str, "county": str})


def assert_holds(found, expected):
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


@pytest.fixture(params=["as written", "saved again"])
def result(request, v1, tmp_path):
    loaded = noisewise.load(v1 / "fit")
    if request.param == "as written":
        return loaded
    loaded.save(tmp_path / "again.npz")
    return noisewise.load(tmp_path / "again.npz")


def test_a_saved_fit_has_its_tables_draws_and_record(v1, recorded, result):
    for name in TABLES:
        assert_holds(getattr(result, name), read(v1 / "fit" / f"{name}.csv"))
    with np.load(v1 / "fit" / "fit.npz") as archive:
        for name in ("parameter_draws", "latent_draws", "total_draws"):
            np.testing.assert_array_equal(getattr(result, name), archive[name])
    for key, value in recorded("fit/run.json").items():
        if isinstance(value, dict):
            assert {inner: result.run[key][inner] for inner in value} == value
        elif key not in ("files", "format_version"):
            assert result.run[key] == value
    assert (result.converged, result.level) == (False, 0.95)


def test_a_pickle_finds_the_class_where_the_release_had_it():
    assert pickle.loads(b"cnoisewise.analysis.result\nFitResult\n.") is noisewise.FitResult


def test_a_saved_fit_has_its_outlines(v1, result):
    with np.load(v1 / "fit" / "fit.npz") as archive:
        points = archive["outline_points"]
    rings = [[len(polygon) for polygon in outline] for outline in result._outlines]
    assert rings == [[2], [1, 1], *[[1]] * 10]  # A hole, an island, then plain squares.
    loaded = [ring for outline in result._outlines for polygon in outline for ring in polygon]
    np.testing.assert_array_equal(np.vstack(loaded), points)


def test_a_saved_fit_does_all_that_a_new_one_does(v1, tmp_path):
    result = noisewise.load(v1 / "fit" / "fit.npz")
    assert "log1p(before)" in repr(result)
    assert "not converged" in result.convergence
    narrow = result.at_level(0.5)
    assert (narrow.totals["upper"] < result.totals["upper"]).all()
    assert np.array_equal(result.to_arviz().posterior["sigma2"], result.parameter_draws[..., 4])
    result.write(tmp_path)
    for name in TABLES:
        assert_holds(read(tmp_path / f"{name}.csv"), read(v1 / "fit" / f"{name}.csv"))
    assert "Doña Ana" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.plot_map().axes


@pytest.mark.parametrize("run", ["withheld", "stacked", "release"])
def test_the_second_release_s_kinds_of_fit_open_whole_and_write_again(run, tmp_path):
    folder = Path(__file__).parent / "b8ef7fa" / run
    noisewise.load(folder).write(tmp_path, draws=True)
    assert (tmp_path / "report.html").is_file()
    for table in folder.glob("*.csv"):
        assert_holds(read(tmp_path / table.name), read(table))
    again = noisewise.load(tmp_path)
    with np.load(folder / "fit.npz") as outer:
        if run == "withheld":
            pairs = [(again, dict(outer))]
        else:  # Each level is an archive of its own.
            pairs = [
                (again[level], np.load(io.BytesIO(outer[f"fit.{number}"].tobytes())))
                for number, level in enumerate(again.levels.iloc[:, 0])
            ]
    for fit, archive in pairs:
        for name in ("parameter_draws", "latent_draws", "total_draws"):
            np.testing.assert_array_equal(getattr(fit, name), archive[name])


def test_an_old_folder_is_replaced_by_what_its_run_json_lists(v1, tmp_path):
    folder = shutil.copytree(v1 / "fit", tmp_path / "results")
    (folder / "mine.txt").write_text("kept")
    written = noisewise.load(folder).write(folder, report=False)
    assert folder / "fit.npz" not in written
    assert set(folder.iterdir()) == {*written, folder / "mine.txt"}


@pytest.mark.usefixtures("beside_inputs")
def test_an_imputation_record_repeats_its_noise(v1, recorded):
    """Other noise on the same originals could be averaged with the first, so it may not move."""
    record = recorded("imputed/record.json")
    words = [
        "impute",
        record.pop("file"),
        "--out",
        "o.csv",
        "--risk",
        "r.csv",
        "--record",
        "r.json",
    ]
    del record["format_version"], record["versions"]
    for key, value in record.items():
        for each in value if isinstance(value, list) else [value]:
            if each is not None and each is not False:
                words += [f"--{key}"] if each is True else [f"--{key}", str(each)]
    assert main(words) == 0
    assert_holds(
        read("r.csv"), read(v1 / "imputed" / "risk.csv")[["row", "original", "multiplied"]]
    )
    assert json.loads(Path("r.json").read_text()).items() >= record.items()


@pytest.mark.usefixtures("beside_inputs")
@pytest.mark.parametrize("name", ["pooled/mean.csv", "terms/pooled.csv", "labels/pooled.csv"])
def test_old_imputations_and_estimates_pool_to_the_same_numbers(v1, recorded, name):
    shutil.copytree(v1 / "imputed", "imputed")
    assert main(recorded("runs.json")[Path(name).parent.name].split()) == 0
    assert_holds(read(name), read(v1 / name))
