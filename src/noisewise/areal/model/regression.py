"""The linear part of the mean: the offset, β's columns, and the count model's δ for small areas."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.model.description import ArealModel
from noisewise.areal.model.measurements import Evidence
from noisewise.areal.model.priors import (
    COUNT_LEVEL,
    COUNT_LEVEL_SD,
    LEVEL_SD,
    SLOPE_SD,
    intercept_column,
)
from noisewise.areal.model.scaling import as_typed, orthogonalise
from noisewise.areal.model.size import suggested_log_counts
from noisewise.areal.model.structures import Covariates
from noisewise.noise import get_mechanism

_SMALL_COUNT = 100.0


@dataclass(frozen=True)
class Regression:
    """`to_typed` turns the coefficients of `columns` into β and δ. `sds` are β's, a priori.

    The intercept of `columns` is β's plus `offset_centre`. `log_size` is None unless the model
    bends for size.
    """

    columns: Floats
    to_typed: Floats
    sds: Floats
    offset: Floats
    offset_centre: float
    covariates: Covariates
    log_size: Floats | None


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
    model: ArealModel, order: Ints, evidence: Evidence, measured: Bools, withheld: Bools
) -> Regression:
    """Only the `measured` sites decide how the covariates are centred and scaled."""
    typed = np.array(model.design[order].T, dtype=np.float64, order="C")
    covariates, intercept = _covariates(model, typed, order), intercept_column(model)
    for row in np.flatnonzero(covariates.logged):
        typical = np.maximum(covariates.released[row], covariates.scale[row])
        typed[covariates.columns[row]] = np.log(typical)
    offset = _offset(model, order)
    offset_centre = 0.0 if intercept is None else float(offset[measured].mean())

    if model.beta_sd is None:
        noisy = covariates.columns
        beta = orthogonalise(typed, measured, intercept, apart=tuple(noisy))
        covariates.centre[:] = (typed[noisy] - beta.columns[noisy])[:, 0]
        sds = np.full(len(typed), LEVEL_SD if intercept is None else SLOPE_SD)
        sds[noisy] /= np.sqrt(np.mean(beta.columns[noisy][:, measured] ** 2, axis=1)) + 1e-12
        if intercept is not None:
            sds[intercept] = COUNT_LEVEL_SD if model.latent == "count" else LEVEL_SD
    else:
        beta, sds = as_typed(typed), np.full(len(typed), float(model.beta_sd))

    # With no covariate every site has one expected size, and there is nothing for size to bend.
    varies = (
        covariates.columns.size or np.ptp(np.vstack([typed, offset])[:, measured], axis=1).any()
    )
    parts, log_size = [beta], None
    if model.latent == "count" and varies:
        unit = orthogonalise(typed, measured, intercept, peak_share=0)
        if model.size is None:
            log_size = suggested_log_counts(
                unit.columns, offset - offset_centre, evidence, withheld
            )
        else:
            log_size = model.size[order]
        smallness = np.exp(-0.5 * np.logaddexp(0, log_size - np.log(_SMALL_COUNT)))
        parts.append(unit._replace(columns=unit.columns * smallness))
    if model.beta_sd is not None:
        offset_centre = 0.0
    elif model.latent == "count" and intercept is not None:
        offset_centre -= COUNT_LEVEL  # so that every coefficient's prior is centred on zero
    return Regression(
        columns=np.ascontiguousarray(np.concatenate([part.columns for part in parts])),
        to_typed=linalg.block_diag(*(part.to_typed for part in parts)),
        sds=sds,
        offset=offset - offset_centre,
        offset_centre=offset_centre,
        covariates=covariates,
        log_size=log_size,
    )
