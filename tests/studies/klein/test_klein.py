import pkgutil

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

from noisewise.studies.klein.plan import plan
from noisewise.studies.klein.summary import summarise
from noisewise.studies.plan import Inputs, Task

SETTINGS = {
    "replicates": 30,
    "batch_size": 30,
    "epsilons": [0.1, 0.2, 0.5],
    "sample_size": 100,
    "imputations": 5,
    "sweeps": 10,
    "threshold_quantile": 0.9,
    "disclosure": {
        "imputations": [5, 400],
        "originals": [0.96, 18.21],
        "mixture": {"threshold": 3.6, "originals": [5.71, 3.75, 3.56], "crossing": 3.75},
    },
}


def simulate(cell, replicates):
    task = Task(cell.labels, cell.settings, 1, replicates)
    return pkgutil.resolve_name(cell.simulate)(task).assign(**cell.labels)


@pytest.fixture(scope="module")
def build(repository):
    work = plan(SETTINGS)
    rows = {}
    for cell in work.cells:
        rows.setdefault(cell.study, []).append(simulate(cell, range(cell.replicates)))

    def build(name, **changes):
        (product,) = (product for product in work.products if product.name == name)
        own = {study: pd.concat(rows[study], ignore_index=True) for study in product.studies}
        inputs = Inputs(own, {**product.settings, **changes}, 1, repository / "data/published")
        return pkgutil.resolve_name(product.build)(inputs)

    return build


def test_schema(repository):
    schema = yaml.safe_load((repository / "workflow/schemas/klein.schema.yaml").read_text("utf-8"))
    jsonschema.validate(SETTINGS, schema)
    for mistake in ({"epsilons": [1]}, {"replicate": 5}, {"imputations": 1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(SETTINGS | mistake, schema)


def test_batching_changes_nothing():
    cell, keys = plan(SETTINGS).cells[-1], ["replicate", "release", "method", "estimand"]
    whole = simulate(cell, range(4)).sort_values(keys, ignore_index=True)
    parts = pd.concat([simulate(cell, range(3, 4)), simulate(cell, range(3))])
    pd.testing.assert_frame_equal(parts.sort_values(keys, ignore_index=True), whole, rtol=1e-12)


def test_summary_against_closed_forms():
    count, rng = 20_000, np.random.default_rng(1)
    base = pd.DataFrame({"replicate": range(count), "error": rng.normal(0, 2, count), "se": 2.0})
    base = base.assign(population="normal", release="full", epsilon=0.1, estimand="mean")
    length = 2 * 1.959964 * 2
    rows = pd.concat(
        [
            base.assign(method="UD", noise="none", length=length),
            base.assign(method="L", noise="uniform", length=length * rng.normal(1.5, 0.1, count)),
        ]
    )
    summary = summarise(rows, 1).set_index(["method", "quantity"])
    for key, (value, sd) in {
        ("UD", "rmse"): (2, 2**0.5),
        ("UD", "bias"): (0, 2),
        ("UD", "sd"): (2, 2**0.5),
        ("UD", "coverage"): (0.95, 0.0475**0.5),
        ("L", "rel_len"): (1.5, 0.1),
    }.items():
        assert abs(summary.loc[key, "value"] - value) < 4 * sd / count**0.5
        assert summary.loc[key, "mcse"] == pytest.approx(sd / count**0.5, rel=0.05)


def test_every_published_cell_is_compared(build):
    verdicts = build("tables")["verdict"]
    assert len(verdicts) == 1308
    assert "not_comparable" not in set(verdicts)
    assert (verdicts == "agrees").mean() > 0.9


def test_committing_the_faults_moves_the_lengths_as_the_errata_say(build):
    cells = build("tables").query("quantity == 'rel_len' and cause != ''")
    type_b = cells["cell"].str.contains("method=IB")
    assert (cells["with_fault"] > cells["ours"])[type_b].all()
    assert (cells["with_fault"] < cells["ours"])[~type_b].all()
    assert 0 < type_b.sum() < len(cells)


def test_another_design_is_not_compared(build):
    cells = build("tables", imputations=10)
    assert ((cells["verdict"] == "not_comparable") == cells["cell"].str.contains("method=I")).all()


def test_table_4_has_both_mu_and_the_mean(build):
    grids = build("04").grids()
    assert [grid.title for grid in grids] == ["Log-scale mean μ", "Mean", "0.95 quantile"]
    assert [len(grid.body) for grid in grids] == [31] * 3


@pytest.mark.parametrize("name", ["05", "06"])
def test_imputations_spread_out_with_the_noise(build, name):
    frame = build(name).frame.query("imputations == 400")
    wide = frame.pivot(index=["original", "method", "epsilon"], columns="quantity", values="value")
    spread = (wide["q3"] / wide["q1"]).to_numpy().reshape(-1, 3)
    assert (np.diff(spread, axis=1) > 0).all()


def test_table_7_shows_the_difference_between_the_cases(build):
    frame = build("07").frame.query("imputations == 400")
    crossing = frame.query("original == 3.75 and quantity == 'min'")
    assert (crossing["multiplied"] < 3.6).all()
    assert ((crossing["value"] > 3.6) == (crossing["release"] == "mixture_i")).all()
    below = frame.query("original == 3.56 and quantity == 'max'")
    assert ((below["value"] == 3.56) == (below["release"] == "mixture_i")).all()
