from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from noisewise.census.prepare import prepare_region
from noisewise.census.region import Region
from noisewise.studies.irimata import withholding
from noisewise.studies.irimata.withholding_products import summarise
from noisewise.studies.plan import Task


def test_areas_without_fips_codes_get_distinct_ones_with_the_subregion_apart():
    areas = ["B0", "A1", "A2", *(f"B{number}" for number in range(1, 1500))]
    codes = withholding.county_codes(Region(areas, {}, None, {"subregion": {"prefix": "A"}}))
    assert codes[:3] == ["98001", "99001", "99002"]
    assert len(set(codes)) == len(areas)
    assert {len(code) for code in codes} == {5}


def test_releases_are_pooled_by_county():
    rows = pd.DataFrame(
        {"replicate": [0, 1], "areas": [1, 3], "covered": [0, 3], "squared_error": [4, 12]}
    ).assign(setting="a", counties="small", method="count", sampler="auto")
    found = summarise(rows.assign(length=2, error=-1, converged=1)).set_index("quantity")["value"]
    assert found.to_dict() == {"areas": 2, "cov": 0.75, "len": 1, "rmse": 2, "bias": -0.5}


def test_withheld_counties_of_the_stand_in_are_recovered(tmp_path, monkeypatch):
    region = prepare_region("simulated", {"seed": 1}, tmp_path)
    sparsest = replace(region, counts=dict([list(region.counts.items())[-1]]))
    monkeypatch.setattr(withholding, "read_region", lambda _: sparsest)
    settings = {"most_groups": None, "max_draws": 200, "share_by": "count_2000"}
    task = Task({}, settings, 1, range(1), tmp_path)
    cells = summarise(withholding.simulate(task)).set_index(["counties", "method", "quantity"])
    found = cells["value"].sort_index()
    sizes = found[:, "count", "areas"]
    assert sizes.drop("all").sum() == sizes["all"] == len(region.areas)
    rmse = found["withheld", :, "rmse"]
    assert rmse["count"] < min(rmse["zero"], rmse["midpoint"])
    # Whole numbers at both ends make the intervals cover a little more than 95%.
    error = np.sqrt(0.95 * 0.05 / sizes["withheld"])
    assert found["withheld", "count", "cov"] == pytest.approx(0.97, abs=0.02 + 4 * error)
