"""Every product, from a small run on the mock server's three tribes."""

import pkgutil

import pandas as pd
import pytest
import yaml
from mock_census import KEY, MockCensus

from noisewise.census.prepare import prepare_region
from noisewise.studies.irimata.plan import plan
from noisewise.studies.irimata.summary import KEYS
from noisewise.studies.plan import Inputs, Task


@pytest.fixture(scope="module")
def products(repository, tmp_path_factory):
    config = yaml.safe_load((repository / "config" / "config.yaml").read_text())
    region, server = tmp_path_factory.mktemp("region"), MockCensus()
    api = {**config["data"]["api"], **server.settings, "subregion": config["data"]["subregion"]}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(region)
        patch.setenv("CENSUS_API_KEY", KEY)
        patch.setenv("no_proxy", "127.0.0.1")
        prepare_region("api", api, region)
    server.stop()

    settings = config["irimata"]
    settings["synthetic"].update(areas=20, lattice_side=3)
    settings["side_by_side"].update(warmup=20, draws=20)
    settings["ddhca"].update(max_draws=50)
    settings["sampling"].update(warmup=20, max_draws=20)
    work, batches = plan(settings), {}
    for cell in work.cells:
        task = Task(cell.labels, cell.settings, 1, range(min(cell.replicates, 2)), region)
        rows = pkgutil.resolve_name(cell.simulate)(task).assign(**cell.labels)
        batches.setdefault(cell.study, []).append(rows)
    return {
        f"{product.kind}_{product.name}": pkgutil.resolve_name(product.build)(
            Inputs(
                {study: pd.concat(batches[study], ignore_index=True) for study in product.studies},
                product.settings,
                1,
                repository / "data" / "published",
                region if product.uses_region else None,
            )
        )
        for product in work.products
    }


@pytest.fixture(scope="module")
def published(repository):
    return pd.read_csv(repository / "data/published/irimata2022.csv", keep_default_na=False)


@pytest.mark.parametrize("number", range(1, 19))
def test_each_published_cell_has_exactly_one_of_ours(products, published, number):
    table, theirs = products[f"table_{number:02}"], published[published["table"] == number]
    assert list(table.frame)[:10] == [*published, "mcse"]
    matched = theirs.merge(table.frame, on=["table", *KEYS, "quantity"], validate="one_to_one")
    assert len(matched) == len(theirs)
    assert matched["mcse"].notna().all()
    assert all(all(row[grid.stubs :]) for grid in table.grids() for row in grid.body)


def test_table_17_fills_the_blanks_and_adds_a_fair_comparison(products):
    fits = products["table_17"].frame.query("setting == 'sioux' and method == 'exact'")
    assert set(zip(fits["process"], fits["areas"], strict=True)) == {
        ("iid", 6),
        ("reg", 6),
        ("iid", 12),
        ("reg", 12),
        ("icar", 12),
    }


@pytest.mark.parametrize("number", range(1, 19))
def test_the_default_config_fits_the_papers_models_with_the_direct_sampler(products, number):
    frame = products[f"table_{number:02}"].frame
    expected = {"observed": "", "exact": "direct", "gaussian": "direct", "count": "auto"}
    assert list(frame["sampler"]) == [expected[method] for method in frame["method"]]


def test_the_samplers_stand_side_by_side_for_each_noise_and_model(products):
    (grid,) = products["table_20"].grids()
    assert len(grid.body) == 16
    assert grid.header[1][2:] == ["gibbs", "auto", "gibbs", "auto", "direct", "gibbs", "auto"]


def test_the_release_study_has_every_baseline_and_a_figure(products):
    errors = products["table_21"].frame.query("counties == 'all' and quantity == 'rmse'")
    assert list(errors["method"]) == ["count", "zero", "midpoint", "shared"] * 3
    assert products["figure_06"].axes[4].containers


def test_each_fault_is_committed(products):
    for study, count in (("synthetic", 90 + 18 + 27), ("empirical", 9 + 9)):
        assert products[f"comparison_{study}"]["with_fault"].notna().sum() == count


def test_chains_of_twenty_draws_are_reported_as_unconverged(products):
    assert products["table_02"].frame["converged"].eq(0).all()


def test_count_table_agrees_with_table_18(products):
    cell = "process == 'car' and setting == 'sioux' and epsilon == 0.1"
    rmse = products["table_18"].frame.query(f"{cell} and quantity == 'rmse'").set_index("method")
    ratio = products["table_19"].frame.query(f"{cell} and quantity == 'rmse_ratio'")["value"].item()
    assert ratio == pytest.approx(rmse["value"]["count"] / rmse["value"]["exact"])


def test_other_sizes_and_run_times_are_never_compared(products, published):
    verdicts = pd.concat([products["comparison_synthetic"], products["comparison_empirical"]])
    assert len(verdicts) == len(published)
    assert set(verdicts["verdict"]) == {"not_comparable"}
    timed = verdicts["quantity"] == "minutes"
    assert verdicts["cause"][timed].str.contains("hardware").all()
    assert verdicts["cause"][~timed].str.contains("number of areas").all()


def test_histograms_count_every_area(products):
    for axes in products["figure_04"].axes:
        assert sum(bar.get_height() for bar in axes.patches) == 12
