import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from noisewise.errors import InputError
from noisewise.studies.kazan import comparison
from noisewise.studies.kazan.plan import plan
from noisewise.studies.kazan.simulate import simulate_release
from noisewise.studies.kazan.summary import STUDIES, summarise_rows
from noisewise.studies.plan import Inputs, Task
from noisewise.studies.style import styled

CHAIN = {"sampler": "auto", "warmup": 50, "draws": 200, "max_draws": 200}
SETTINGS = {
    "sample_sizes": [10, 100],
    "means": [0.1, 0.5],
    "epsilon": {"heavy": 0.2, "light": 2},
    "moments": {"replicates": 6, **CHAIN},
    "records": {"replicates": 4, **CHAIN},
    "published_curves": "invented.csv",
    "published_procedure": {"replicates": 4, "draws": 500},
}
PLAN = plan(SETTINGS)
HEADER = "fig,eps,metric,mu,method,n,value\n"


def resolve(name):
    module, function = name.split(":")
    return getattr(importlib.import_module(module), function)


def simulate(cell, replicates=None):
    task = Task(cell.labels, cell.settings, 1, replicates or range(cell.replicates))
    return resolve(cell.simulate)(task).assign(**cell.labels)


def run(cells):
    studies = {cell.study for cell in cells}
    return {
        study: pd.concat([simulate(cell) for cell in cells if cell.study == study])
        for study in studies
    }


def compared(rows, path):
    return comparison.build(Inputs(rows, {}, 1, Path(), files={"curves": path}))


@pytest.fixture(scope="module")
def rows():
    return run(PLAN.cells)


def test_all_twelve_figures_are_drawn(rows, tmp_path):
    figures = [product for product in PLAN.products if product.kind == "figure"]
    assert [int(product.name) for product in figures] == list(range(1, 13))
    for product in figures:
        inputs = Inputs(
            {study: rows[study] for study in product.studies}, product.settings, 1, Path()
        )
        with styled():
            figure = resolve(product.build)(inputs)
            figure.savefig(tmp_path / "figure.png", dpi=30)
        assert isinstance(figure, Figure)
        assert all(axes.has_data() for axes in figure.axes)


def test_the_table_has_a_grid_for_each_budget_and_mean(rows):
    (product,) = (product for product in PLAN.products if product.kind == "table")
    grids = resolve(product.build)(Inputs(rows, {}, 1, Path())).grids()
    assert [len(grid.body) for grid in grids] == [2] * 4


def test_an_unconverged_chain_is_run_again_for_longer(rows):
    assert not rows["records"]["converged"].any()
    longer = plan(SETTINGS | {"records": {"replicates": 10, **CHAIN, "max_draws": 25_600}})
    found = simulate(next(cell for cell in longer.cells if cell.study == "records"))
    assert found["converged"].all()
    assert found["draws"].between(400, 12_800).all()


@pytest.mark.parametrize("study", ["heavy_noise", "records", "published_procedure"])
def test_a_replicate_does_not_depend_on_its_batch(study):
    cell = next(cell for cell in PLAN.cells if cell.study == study)
    whole = simulate(cell, range(4)).query("replicate >= 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(whole, simulate(cell, range(2, 4)))


def test_each_statistic_gets_half_the_budget():
    releases = [simulate_release(1, 0.002, 0.5, 50, replicate)[0] for replicate in range(1000)]
    for noise in [r.mean - 0.5 for r in releases], [r.variance - 0.04 for r in releases]:
        assert stats.kstest(noise, stats.laplace(0, 1 / (50 * 0.001)).cdf).pvalue > 1e-4


def test_summary_by_hand():
    rows = pd.DataFrame({"lower": [0.0, 0.6], "upper": [1.0, 0.8], "mode": [0.4, 0.8]})
    found = summarise_rows(rows.assign(eps=1, mu=0.5, method="constrained", n=10))
    found = found.set_index("quantity")
    assert found["value"].to_dict() == pytest.approx(
        {"coverage": 0.5, "length": 0.6, "rmse": np.sqrt(0.05)}
    )
    assert list(found["mcse"]) == pytest.approx([np.sqrt(0.125), 0.4, 0.02 / np.sqrt(0.05)])


def test_the_comparison_is_empty_without_curves_and_judges_them_when_given(rows, tmp_path):
    assert comparison.build(Inputs(rows, {}, 1, Path())).empty
    path = tmp_path / "invented.csv"
    assert plan(SETTINGS | {"published_curves": str(path)}).products[-1].files == {
        "curves": str(path)
    }
    path.write_text(
        f"{HEADER}2,0.2,Coverage,0.5,constrained,10,0.99\n8,0.2,RMSE,0.5,constrained,10,50\n"
        "2,0.2,Avg. Interval Length,0.5,constrained,10,50\n8,0.2,RMSE,0.5,constrained,11,0.5\n"
    )
    verdicts = compared(rows, path)["verdict"]
    assert list(verdicts) == ["agrees", "differs", "differs", "not_comparable"]
    path.write_text(f"{HEADER}2,0.2,Bias,0.5,constrained,10,1\n")
    with pytest.raises(InputError, match="Bias"):
        compared(rows, path)


def test_omitting_the_constant_explains_a_coverage_of_zero(tmp_path):
    sizes = {"records": {"replicates": 30, **CHAIN}, "sample_sizes": [10], "means": [0.1]}
    procedure = {"published_procedure": {"replicates": 30, "draws": 2000}}
    path = tmp_path / "invented.csv"
    path.write_text(HEADER + "12,0.2,Coverage,0.1,constrained_likelihood,10,0\n" * 2)
    found = compared(run(plan(SETTINGS | sizes | procedure).cells), path)
    assert list(found["verdict"]) == ["explained"] * 2
    assert list(found["kind"]) == ["", "repeat"]


def test_short_windows_explain_only_the_shortening_that_they_cause(tmp_path):
    ours = pd.DataFrame({"replicate": range(50), "upper": np.linspace(0.999, 1.001, 50)})
    ours = ours.assign(eps=0.2, mu=0.5, method="constrained", n=10, lower=0.0, mode=0.5)
    rows = dict.fromkeys(STUDIES, ours.assign(sampler="auto", converged=True))
    rows["published_procedure"] = pd.concat(
        [ours.assign(upper=0.98 * ours["upper"]), ours.assign(method="constrained_likelihood")]
    )
    path = tmp_path / "invented.csv"
    line = "2,0.2,Avg. Interval Length,0.5,constrained,10,{}\n"
    path.write_text(HEADER + "".join(map(line.format, [1, 0.98, 0.96])))
    assert list(compared(rows, path)["verdict"]) == ["agrees", "explained", "differs"]


def test_coverage_and_rmse_agree_with_the_published_curves(shared):
    moments = {**CHAIN, "replicates": 1000, "draws": 2500}
    cells = plan(SETTINGS | {"sample_sizes": [50], "moments": moments}).cells
    found = compared(run(cells), shared / "published" / "kazan_reiter_curves.csv")
    found = found[~found["cell"].str.contains("likelihood")]
    found = found[found["ours"].notna() & (found["quantity"] != "length")]
    assert list(found["verdict"]) == ["agrees"] * 20
