"""`noisewise.fit`."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from noisewise.analysis.inputs import geography
from noisewise.analysis.inputs.arrays import Columns, require_names
from noisewise.analysis.inputs.preparation import prepare
from noisewise.analysis.inputs.settings import check_settings
from noisewise.analysis.notes import collected_notes
from noisewise.analysis.result import FitResult
from noisewise.errors import ConvergenceWarning, InputError
from noisewise.io.tables import from_frame, read_table

FilePath = str | os.PathLike[str]


@contextmanager
def _flags_explained() -> Iterator[None]:
    """Messages name the command's flags, so a Python traceback gains a line on their keywords."""
    try:
        yield
    except InputError as error:
        if re.search(r"(?<!\S)--[a-z]", str(error)):
            error.add_note("In Python, flags are keywords: --latent count is latent='count'.")
        raise


def _row_labels(index: pd.Index) -> list[str] | None:
    usable = index.is_unique and index.nlevels == 1
    return [str(label) for label in index] if usable else None


def _describe(source: object) -> str | None:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return None if source is None else f"<{type(source).__name__}>"


def fit(
    data: pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike | FilePath,
    outcome: str | ArrayLike | None = None,
    *,
    mechanism: str,
    scale: float | str | ArrayLike | None = None,
    epsilon: float | None = None,
    zcdp_rho: float | None = None,
    sensitivity: float | None = None,
    id: str | ArrayLike | None = None,
    covariates: str | Sequence[str] | Mapping[str, ArrayLike] | ArrayLike | None = None,
    noisy_covariates: Mapping[str, tuple[str, Any]] | Sequence[str] | None = None,
    intercept: bool = True,
    process: str | None = None,
    adjacency: Any = None,
    car_rho: float | None = None,
    latent: str = "count",
    beta_sd: float = 5.0,
    variance_prior: str | None = None,
    approximate: bool = False,
    aggregate: str | ArrayLike | None = None,
    level: float = 0.95,
    boundaries: FilePath | None = None,
    boundaries_id: str | None = None,
    sampler: str = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FitResult:
    """Estimate the true values behind noisy ones. The keywords mirror `noisewise fit`.

    Wherever a column is named, an array with one entry for each row will do too.

    Args:
        data: A DataFrame, a mapping of names to arrays, a file's path, or the noisy values alone.
        outcome: The column of noisy values. A row where it is empty is predicted.
        mechanism: "laplace", "gaussian", "discrete-gaussian" or "double-geometric".
        scale: λ in exp(-|k|/λ) or exp(-k²/2λ²), as a number or a column. Or give one of:
        epsilon: For Laplace or double geometric noise, λ = sensitivity / ε.
        zcdp_rho: For the two Gaussian mechanisms, λ = sensitivity / √(2ρ).
        sensitivity: 1 unless given.
        id: The column that names the rows; by default the index, or a file's row count from 1.
        covariates: Terms such as "a, log1p(b), factor(c)", a list of them, or arrays.
        noisy_covariates: For example {"b": ("laplace", 2.0)}: column, mechanism and scale.
        intercept: Whether the regression has one.
        process: "iid", "reg", "car" or "icar"; by default the first that uses all that is given.
        adjacency: A file's path, pairs of IDs, {ID: neighbours}, or a 0/1 matrix in row order.
        car_rho: CAR's spatial dependence, in [0, 1).
        latent: "count" for true values 0, 1, 2, ..., or "lognormal" for positive amounts.
        beta_sd: The SD of each coefficient's normal prior.
        variance_prior: "gamma:SHAPE,RATE" or "invgamma:SHAPE,SCALE", on σ².
        approximate: Treat the noise as Gaussian, as Irimata et al. do for comparison.
        aggregate: The column by which to total the rows.
        level: The probability of each interval.
        boundaries: A GeoJSON file or zipped shapefile, for maps.
        boundaries_id: Its field of IDs, if that cannot be told from the values.
        sampler: "auto", or "direct" for the papers' Gibbs sampler.
        chains: The number of chains.
        warmup: Iterations to discard from each chain.
        draws: Iterations to keep from each chain; by default, as many as convergence takes.
        max_draws: The cap on those when `draws` is not given.
        threads: How many chains run at once. The result does not depend on it.
        seed: By default a new one, which the result records.
        progress: Whether to show a progress bar; by default, on a terminal only.
        encoding: A file's text encoding, where it is ambiguous.
        decimal: "point" or "comma", where it is ambiguous.
        sheet: The worksheet of an .xlsx file.

    Raises:
        InputError: For a mistake in the data or keywords, naming the place and the cause.

    Warns:
        ConvergenceWarning: If the chains stop short of R-hat ≤ 1.01 and ESS ≥ 400.
    """
    given = dict(locals())
    with _flags_explained(), collected_notes() as notes:
        if isinstance(data, str | os.PathLike):
            require_names(given)
            settings = check_settings(**given)
            expected = [name for name in (settings.outcome, settings.id) if name is not None]
            table = read_table(
                data, expected=expected, encoding=encoding, decimal=decimal, sheet=sheet
            )
            row_labels = None
        else:
            columns = Columns(data, outcome)
            settings = check_settings(**given | columns.in_place_of_arrays(given))
            table = from_frame(columns.frame, decimal=decimal)
            row_labels = _row_labels(columns.frame.index)
        prepared = prepare(table, settings, adjacency, row_labels)
        outlines = None
        if boundaries is not None:
            has_ids = id is not None
            outlines = geography.read_outlines(
                boundaries, prepared.ids, boundaries_id, has_ids=has_ids
            )
        # Imported last, so that a mistake is reported without waiting for the compiler to load.
        from noisewise.analysis.running import run_model

        inputs = {name: _describe(given[name]) for name in ("data", "adjacency", "boundaries")}
        result = run_model(prepared, settings, inputs, outlines, notes, progress)
    if not result.converged:
        warnings.warn(result.convergence, ConvergenceWarning, stacklevel=2)
    return result
