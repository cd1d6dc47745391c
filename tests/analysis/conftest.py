import numpy as np
import pytest
from fit_tables import SCALE, noisy_table, write_squares

import noisewise


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """A fit with every optional part: an empty outcome, totals and outlines."""
    table = noisy_table()
    table.loc[2, "z"] = np.nan
    squares = write_squares(table["geoid"], tmp_path_factory.mktemp("map") / "squares.geojson")
    return noisewise.fit(
        table,
        "z",
        id="geoid",
        covariates="log1p(before)",
        mechanism="double-geometric",
        scale=SCALE,
        aggregate="region",
        boundaries=squares,
        seed=1,
    )
