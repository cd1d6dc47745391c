import pandas as pd
import pytest

from noisewise.pipeline.summary import Summary


def summary_of(folder, replicates=100, studies=()):
    cells = pd.DataFrame(
        {
            "verdict": ["agrees", "agrees", "explained", "differs", "not_comparable"],
            "cause": ["", "misprint", "misprint", "", "run time"],
            "kind": ["no model", "", "repeat", "", "no model"],
            "replicates": replicates,
            "published_replicates": 100,
        }
    )
    cells.to_csv(folder / "cells.csv", index=False)
    product = {"kind": "comparison", "paper": "klein", "stem": "cells"}
    products = [{**product, "outputs": {"csv": folder / "cells.csv"}}]
    contents = {"run": "own", "seed": 1, "region": None, "versions": {}, "receipts": {}}
    contents |= {"commit": "", "headings": {}, "files": {}}
    return Summary({**contents, "products": products, "studies": studies})


def test_the_share_leaves_no_comparable_cell_out(tmp_path):
    (row,) = summary_of(tmp_path).agreement().frame.to_dict("records")
    counts = {"agrees": 2, "explained": 1, "differs": 1, "not_comparable": 1}
    assert row == {"paper": "klein", "share": 50, **counts, "no_model": 1, "repeat": 1}


def test_a_small_run_shows_no_share(tmp_path):
    table = summary_of(tmp_path, replicates=10).agreement()
    assert "share" not in table.frame
    assert "No share" in table.notes[-1]


def test_the_worst_cell_is_not_hidden_by_the_others(tmp_path):
    rows = pd.DataFrame({"n": [1] * 4 + [2] * 4, "replicate": [0, 1] * 4, "method": [*"aabb"] * 2})
    rows.assign(converged=[False] + [True] * 7).to_parquet(tmp_path / "rows.parquet")
    study = {"paper": "kazan", "study": "records", "rows": tmp_path / "rows.parquet"}
    found = summary_of(tmp_path, studies=[study]).convergence().frame.iloc[0]
    assert [found["converged"], found["worst_cell"]] == pytest.approx([87.5, 50])
