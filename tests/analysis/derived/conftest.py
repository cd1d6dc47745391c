from dataclasses import replace

import grid_fits
import pytest

from noisewise.analysis.stacking import stack_results

ROWS = 30
SETTINGS = {"id": "id", "seed": 1}


@pytest.fixture(scope="session")
def fit():
    """Exact draws of 30 small counts, some of them withheld."""
    names = [f"Place {row}" for row in range(ROWS)]
    return grid_fits.result(grid_fits.release(ROWS), 500, SETTINGS, names=names)


@pytest.fixture(scope="session")
def other():
    """Another release of the same rows, with fewer draws."""
    return grid_fits.result(grid_fits.release(ROWS, seed=1), 300, SETTINGS)


@pytest.fixture(scope="session")
def stacked():
    def stack(keep_draws=True, **fits):
        settings = grid_fits.SETTINGS | SETTINGS
        return stack_results("tribe", fits.items(), settings=settings, keep_draws=keep_draws)

    return stack


@pytest.fixture(scope="session")
def with_draws(fit):
    """A fit of rows 0, 1, 2, ... with these draws (draws, rows), all published unless `absent`."""

    def made(draws, absent=()):
        table = fit.predictions.iloc[[0] * draws.shape[1]].reset_index(drop=True)
        mean = draws.mean(axis=0)
        table = table.assign(id=table.index.astype(str), observed=mean, mean=mean, lower=0)
        table.loc[list(absent), "observed"] = float("nan")
        return replace(fit, predictions=table, latent_draws=draws[None].astype(float))

    return made
