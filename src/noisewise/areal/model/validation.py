"""Checks on an `ArealModel`. The compiled code trusts what passes them."""

import math

import numpy as np
from scipy import sparse

from noisewise._types import Bools, Floats
from noisewise.areal.model import choices
from noisewise.areal.model.description import ArealModel, Totals
from noisewise.areal.model.priors import intercept_column
from noisewise.errors import InputError
from noisewise.noise import get_mechanism

SMALLEST_RELATIVE_SCALE = 1e-12  # below it, rounding error in log y would rival the noise


class RowError(InputError):
    """A fault in one row of a model, which a caller can trace to its own table."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"row {row + 1}: {cause}")
        self.row, self.cause = row, cause


def _require(holds: Bools, values: Floats, cause: str) -> None:
    if not holds.all():
        row = int(holds.argmin())
        raise RowError(row, f"{cause}, not {values[row]:g}")


def _require_positive(name: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a positive number, not {value:g}")


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_scale(scale: Floats, needed: Bools, what: str, may_be_exact: bool = False) -> Floats:
    if np.ndim(scale) and np.shape(scale) != needed.shape:
        raise InputError(f"{what} needs one noise scale, or one for each of {needed.size} rows")
    scale = np.broadcast_to(scale, needed.shape)
    usable = ((scale > 0) | (may_be_exact & (scale == 0))) & (scale <= choices.MAX_MAGNITUDE)
    _require(usable | ~needed, scale, f"the noise scale of {what} must be above 0 and at most 1e15")
    return scale


def _check_outcome(model: ArealModel) -> None:
    observed = model.observed
    missing = np.isnan(observed)
    withheld = model.withheld
    if observed.ndim != 1 or (missing.all() and not withheld.any() and model.totals is None):
        raise InputError("the outcome must be one column with at least one value")
    within = np.abs(observed) <= choices.MAX_MAGNITUDE
    _require(within | missing, observed, "the outcome must lie between -1e15 and 1e15")
    scale = _check_scale(model.scale, ~missing | withheld, "the outcome", model.latent == "count")
    is_count = (observed == np.round(observed)) & (observed >= 0)
    _require(is_count | missing | (scale > 0), observed, "an exact value must be a count")
    resolved = scale >= SMALLEST_RELATIVE_SCALE * np.maximum(np.abs(observed), 1)
    _require(
        resolved | missing | (scale == 0),
        scale,
        "the noise scale must be at least 1e-12 of the outcome",
    )
    mechanism = get_mechanism(model.mechanism)
    if mechanism.discrete and model.latent == "count":
        whole = (observed == np.round(observed)) | missing
        if not whole.all():
            row = int(whole.argmin())
            raise RowError(
                row,
                f"{observed[row]:g} is not a whole number, as a count plus"
                f" {mechanism.name} noise must be; for a continuous value use --latent lognormal",
            )


def _check_design(model: ArealModel) -> None:
    rows, columns = model.observed.size, len(model.coefficient_names)
    if model.design.shape != (rows, columns) or columns == 0:
        raise InputError(
            f"the design must have {rows} rows and a column for each coefficient (at least one)"
        )
    for name, column in zip(model.coefficient_names, model.design.T, strict=True):
        _require(np.abs(column) <= choices.MAX_MAGNITUDE, column, f"{name} must lie within ±1e15")
    noisy = [covariate.column for covariate in model.noisy_covariates]
    if len(set(noisy)) < len(noisy) or not set(noisy) <= set(range(columns)):
        raise InputError("each noisy covariate must name a different column of the design")
    for covariate in model.noisy_covariates:
        name = model.coefficient_names[covariate.column]
        _check_choice(f"the noise on {name}", covariate.mechanism, choices.COVARIATE_MECHANISMS)
        _check_scale(covariate.scale, np.ones(rows, bool), name)


def _check_map(model: ArealModel) -> None:
    rows = model.observed.size
    if model.adjacency is None or model.adjacency.shape != (rows, rows):
        raise InputError(f"the {model.process} process needs the adjacency of all {rows} areas")
    linked = sparse.csr_array(model.adjacency != 0)
    if linked.nnz == 0:
        raise InputError(f"no two areas are neighbours, so the {model.process} process has no map")
    if linked.diagonal().any() or (linked != linked.T).nnz:
        raise InputError("the adjacency matrix must be symmetric, with zeros on its diagonal")
    if model.process == "car" and model.car_rho is not None and not 0 <= model.car_rho < 1:
        raise InputError(f"the CAR ρ must be at least 0 and below 1, not {model.car_rho:g}")
    if model.process == "icar" and intercept_column(model) is None:
        raise InputError("the icar process needs an intercept, since its field sums to zero")


def _check_rows(model: ArealModel) -> None:
    rows = model.observed.shape
    columns: dict[str, np.ndarray | None]
    columns = {"exposure": model.exposure, "size": model.size, "threshold": model.withheld_below}
    columns["start of the withheld range"] = model.withheld_from
    columns |= {f"grouping {each.name!r}": each.levels for each in model.groupings}
    for name, column in columns.items():
        if column is not None and column.shape != rows:
            raise InputError(f"the {name} needs one entry for each of {rows[0]} rows")
    if (exposure := model.exposure) is not None:
        usable = (exposure >= 0) & (exposure < np.inf)
        _require(usable, exposure, "the exposure must be finite and at least 0")
        if model.latent != "count" and not exposure.all():
            raise RowError(
                int(exposure.argmin()),
                "an exposure of 0 means a true value of 0, which --latent lognormal does not "
                "allow; remove the row, or use the count model",
            )
        measured = ~np.isnan(model.observed) | model.withheld
        if model.totals is not None:
            measured |= model.totals.members.sum(axis=0) > 0
        if not exposure[measured].any():
            raise InputError("every row that was measured has an exposure of 0")


def _check_totals(model: ArealModel, totals: Totals) -> None:
    count, observed = totals.observed.size, totals.observed
    if totals.members.shape != (count, model.observed.size):
        raise InputError(f"the members of the totals must be {count} by {model.observed.size}")
    mechanism = get_mechanism(model.mechanism)
    choices.check_totals_are_safe(mechanism.bounded, mechanism.describe(None))
    scale, missing = np.broadcast_to(totals.scale, count), np.isnan(observed)
    unused = missing & (totals.withheld_below is None or np.isnan(totals.withheld_below))
    is_count = (observed == np.round(observed)) & (observed >= 0)
    rules = {
        "its scale must be from 0 to 1e15": unused
        | ((scale >= 0) & (scale <= choices.MAX_MAGNITUDE)),
        "it must lie within ±1e15": missing | (np.abs(observed) <= choices.MAX_MAGNITUDE),
        "if exact, it must be a count": is_count | missing | (scale > 0),
    }
    for cause, holds in rules.items():
        if not holds.all():
            raise InputError(f"total {holds.argmin() + 1}: {cause}")


def _check_needs_counts(model: ArealModel) -> None:
    if not (obstacle := choices.obstacle_to_exact_counts(model.latent, model.approximate)):
        return
    mechanism, special = get_mechanism(model.mechanism), model.withheld
    if np.shape(model.scale) in ((), special.shape):  # Any other shape is refused later.
        special = special | ((model.scale == 0) & ~np.isnan(model.observed))
    if special.any():
        cause = f"a value that is exact, or known only by its range, {obstacle}"
        raise RowError(int(special.argmax()), cause)
    if model.totals is not None:
        raise InputError(f"--totals {obstacle}")
    if mechanism.tail_power is None:
        raise InputError(f"{mechanism.describe(None)} {obstacle}")


def check_model(model: ArealModel) -> None:
    """Raise `InputError` unless `model` can be fitted."""
    _check_choice("the process", model.process, choices.PROCESSES)
    _check_choice("the latent model", model.latent, choices.LATENTS)
    if model.beta_sd is not None:
        _require_positive("the coefficients' prior SD", model.beta_sd)
    if prior := model.variance_prior:
        choices.check_variance_family(prior.family, model.latent)
        _require_positive("the variance prior's shape", prior.shape)
        _require_positive("the variance prior's second parameter", prior.second)
    if model.totals is not None:
        _check_totals(model, model.totals)
    _check_rows(model)
    _check_needs_counts(model)
    _check_outcome(model)
    _check_design(model)
    if model.process in choices.SPATIAL_PROCESSES:
        _check_map(model)
