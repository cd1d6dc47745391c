"""Each row's exposure: the column of --exposure, times any offset() among the covariates."""

import logging

import numpy as np

from noisewise._types import Bools, Floats
from noisewise.analysis.inputs import limits, withholding
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.rows import Rows
from noisewise.analysis.inputs.settings import ModelOptions
from noisewise.errors import InputError
from noisewise.noise.base import NEGLIGIBLE_LOG_PROBABILITY

_log = logging.getLogger(__name__)

# A log likelihood this far below its peak is 5 SDs of Gaussian noise.
_UNLIKELY = 12.5


def _read_column(rows: Rows, column: str) -> Floats:
    table = rows.table
    if table.find(column) == table.find(rows.outcome):
        raise InputError(f"--exposure: {column!r} is the outcome itself")
    table.require(
        ~withholding.find_valueless(table, column, NoiseOptions()),
        column,
        "the exposure is missing; fill it in, or leave the row out with --drop-rows",
    )
    values = table.numbers(column)
    table.require(values >= 0, column, "an exposure cannot be negative, but this is {cell}")
    return values


def _check_zeros(rows: Rows, empty: Bools, latent: str) -> None:
    """An exposure of 0 says that the true value is 0, which the model and release must allow."""
    table, found = rows.table, rows.measurements
    if latent != "count":
        raise InputError(
            f"{table.place(int(empty.argmax()))}: an exposure of 0 means a true value of 0, which "
            "--latent lognormal does not allow; remove the row, or use the count model"
        )
    if not (rows.informed & ~empty).any():
        raise InputError(f"{table.source}: every row that was measured has an exposure of 0")
    exact = empty & (found.scale == 0)
    least = (
        found.observed
        if found.withheld_from is None
        else np.fmax(found.observed, found.withheld_from)
    )
    # A withheld count is often taken to be at least 1, which an empty area overrules.
    if (wrong := exact & (least > np.where(found.published, 0, 1))).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: its exposure of 0 makes its true value 0, but "
            f"the table says otherwise ({wrong.sum():,} such in all); check the exposure"
        )
    seen = np.flatnonzero(empty & found.published & ~exact)
    values, scale = found.observed[seen], found.scale[seen]
    at_zero = found.mechanism.log_likelihood(values, 0.0, scale)
    at_best = found.mechanism.log_likelihood(values, np.maximum(values, 0), scale)
    doubtful = at_zero < np.maximum(at_best - _UNLIKELY, NEGLIGIBLE_LOG_PROBABILITY)
    if doubtful.any():
        row = int(seen[at_zero.argmin()])
        fault = (
            f"{table.place(row)}: its exposure of 0 makes its true value 0, but it was released as "
            f"{found.observed[row]:g} ({doubtful.sum():,} such in all); check the exposure"
        )
        if np.isinf(at_zero).any():
            raise InputError(fault)
        _log.warning("%s", fault)


def read_exposure(rows: Rows, model: ModelOptions, offset: Floats | None) -> Floats | None:
    """The exposures, or None if the model has neither kind."""
    if model.exposure is None and offset is None:
        return None
    exposure = np.ones(len(rows.ids))
    if model.exposure is not None:
        exposure = _read_column(rows, model.exposure)
    empty = exposure == 0
    if offset is not None:
        empty |= np.isneginf(offset)
        with np.errstate(over="ignore", invalid="ignore"):
            exposure = np.where(empty, 0, exposure * np.exp(offset))
    within = empty | ((exposure >= 1 / limits.MAX_MAGNITUDE) & (exposure <= limits.MAX_MAGNITUDE))
    if not within.all():
        raise InputError(
            f"{rows.table.place(int(within.argmin()))}: the exposure is neither 0 nor between "
            f"{1 / limits.MAX_MAGNITUDE:g} and {limits.MAX_MAGNITUDE:g}"
        )
    if empty.any():
        _check_zeros(rows, empty, model.latent)
    return exposure
