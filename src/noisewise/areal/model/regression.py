"""The linear part of the mean: the offset and β's columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisewise._engine.records import FloatRows
from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.priors import LEVEL_SD, SLOPE_SD, intercept_column
from noisewise.areal.model.scaling import as_typed, orthogonalise
from noisewise.noise import get_mechanism


class Covariates(NamedTuple):
    """The noisy covariates, one row each. The design holds each term less its `centre`."""

    columns: Ints
    power: Ints
    logged: Ints
    centre: Floats
    released: FloatRows
    scale: FloatRows


@dataclass(frozen=True)
class Regression:
    """`to_typed` turns the coefficients of `columns` into β. `sds` are theirs, a priori.

    The intercept of `columns` is β's plus `offset_centre`. `typical_design` is the design as
    typed, one column a row, with each noisy covariate at a typical value.
    """

    columns: Floats
    to_typed: Floats
    sds: Floats
    offset: Floats
    offset_centre: float
    covariates: Covariates
    typical_design: Floats


def _covariates(model: ArealModel, columns: Floats, order: Ints) -> Covariates:
    noisy = model.noisy_covariates
    indices = np.array([covariate.column for covariate in noisy], dtype=np.int64)
    scales = [np.broadcast_to(covariate.scale, order.shape)[order] for covariate in noisy]
    powers = [get_mechanism(covariate.mechanism).tail_power for covariate in noisy]
    return Covariates(
        columns=indices,
        power=np.array(powers, dtype=np.int64),
        logged=np.array([covariate.log for covariate in noisy], dtype=np.int64),
        centre=np.zeros(len(noisy)),
        released=columns[indices],
        scale=np.array(scales, dtype=np.float64).reshape(len(noisy), order.size),
    )


def _offset(model: ArealModel, order: Ints) -> Floats:
    if model.exposure is None:
        return np.zeros(order.size)
    exposure = model.exposure[order]
    return np.log(np.maximum(exposure, exposure[exposure > 0].min()))


def arrange_regression(
    model: ArealModel,
    order: Ints,
    measured: Bools,
    level_prior: tuple[float, float] = (0.0, LEVEL_SD),
) -> Regression:
    """Only the `measured` sites decide how the covariates are centred and scaled.

    Without `model.beta_sd`, `level_prior` is the mean and SD of the regression at their centre.
    """
    typed = np.array(model.design[order].T, dtype=np.float64, order="C")
    covariates, intercept = _covariates(model, typed, order), intercept_column(model)
    for row in np.flatnonzero(covariates.logged):
        typical = np.maximum(covariates.released[row], covariates.scale[row])
        typed[covariates.columns[row]] = np.log(typical)
    offset, offset_centre = _offset(model, order), 0.0

    if model.beta_sd is None:
        noisy = covariates.columns
        beta = orthogonalise(typed, measured, intercept, apart=tuple(noisy))
        covariates.centre[:] = (typed[noisy] - beta.columns[noisy])[:, 0]
        sds = np.full(len(typed), LEVEL_SD if intercept is None else SLOPE_SD)
        sds[noisy] /= np.sqrt(np.mean(beta.columns[noisy][:, measured] ** 2, axis=1)) + 1e-12
        if intercept is not None:
            # The offset takes the level's prior mean, so that every coefficient's is zero.
            offset_centre = float(offset[measured].mean()) - level_prior[0]
            sds[intercept] = level_prior[1]
    else:
        beta, sds = as_typed(typed), np.full(len(typed), float(model.beta_sd))
    return Regression(
        columns=np.ascontiguousarray(beta.columns),
        to_typed=beta.to_typed,
        sds=sds,
        offset=offset - offset_centre,
        offset_centre=offset_centre,
        covariates=covariates,
        typical_design=typed,
    )
