"""The parameters of the count model, their priors, and how they reach each row.

The sampler's *position* is one vector. It starts with the global parameters: the coefficients β
and δ, the five of the shape, and the log variance of each random term. The local ones follow,
term by term: the field, each grouping's three kinds of effect, and the noisy covariates' errors.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from noisewise._types import Bools, Floats, Ints
from noisewise.areal.counts.covariates import NoisyTerms, noisy_terms
from noisewise.areal.counts.likelihoods import Evidence
from noisewise.areal.counts.size import suggested_log_counts
from noisewise.areal.model.description import ArealModel, VariancePrior
from noisewise.areal.model.graph import links, spatial_graph
from noisewise.areal.model.priors import DEFAULT_VARIANCE_PRIORS, intercept_column
from noisewise.areal.model.regression import Regression, arrange_regression
from noisewise.areal.model.scaling import orthogonalise

# Without `beta_sd`, the mean and SD of the log mean count at the covariates' centre. Heavy noise
# only bounds small counts from above, and a prior with much of its mass far below one person would
# then answer "none", with confidence.
LEVEL_PRIOR = (5.0, 3.0)
# These have the spread that real groups show: see benchmarks/shape_priors.py. At a κ near 0, τ²
# would do what φ² does and give the posterior a second mode, so that prior falls steeply there.
SHAPE_PRIORS = {
    "tau2": VariancePrior("lognormal", 1.0, 1.5),
    "kappa": VariancePrior("invgamma", 6.0, 4.0),
    "tail": VariancePrior("lognormal", 0.15, 2.0),
}
TAIL_SLOPE_PRIOR = (0.4, 0.8)  # the mean and SD of a normal
# Where all rows have one size, these have nothing to do. They keep their places, but τ² is
# negligible, the size is the tail's pivot, and none is reported.
_OF_SIZE, _NO_CLUMPING = ("tau2", "kappa", "tail_slope"), VariancePrior("lognormal", 1e-15, 1.0)
PHI2, TAU2, KAPPA, TAIL, TAIL_SLOPE = range(5)
TAIL_PIVOT = math.log(10)  # the log(1 + size) at which `tail` applies as it stands
GROUP_PRIORS = {
    "group_variance": VariancePrior("lognormal", 0.22, 1.8),
    "group_spread": VariancePrior("lognormal", 0.22, 1.0),
    "group_slope": VariancePrior("lognormal", 0.03, 1.3),
}
_DEPARTURE_RMS = 0.5  # of x'δ over the areas, a priori
_SMALL_COUNT, _LOG_SIZE_RANGE = 100.0, (-12, 38)
_MOST_TILT = 2.5
_OUTLIER_SCALE = 10.0  # times the size, which gives the outliers' law about that mean

MEAN, SPREAD = range(2)  # what a term adds to: a row's log mean, or its log spread


class Priors(NamedTuple):
    """A global parameter's log prior is `linear` θ - ½ `quadratic` θ² - `rate` e^θ - `scale` e^-θ.

    That spans the normal, and on the log scale the lognormal, the gamma and the inverse gamma.
    """

    linear: Floats
    quadratic: Floats
    rate: Floats
    scale: Floats


class Terms(NamedTuple):
    """The local effects. Term t adds `weight[t, i]` × `effect[t, i]` to row i's `target[t]`.

    Its effects run from `starts[t]` to the next. The first `ranks.size` terms are normal, with the
    precision (`diagonal` - ρA)/exp(global `parameter[t]`). Only a field, which comes first, has an
    A, in compressed rows. Each other term is a noisy covariate, with coefficient `parameter[t]`.
    """

    starts: Ints
    effect: Ints
    weight: Floats
    target: Ints
    parameter: Ints
    ranks: Floats
    diagonal: Floats
    neighbour_starts: Ints
    neighbours: Ints


class Design(NamedTuple):
    """All that turns a position into each row's distribution. `size` is log(1 + t).

    `offsets` has the rows `MEAN` and `SPREAD`.
    """

    columns: Floats
    offsets: Floats
    size: Floats
    outlier_scale: Floats
    priors: Priors
    terms: Terms
    noisy: NoisyTerms


@dataclass(frozen=True)
class Layout:
    """A design, and what only Python needs to know of it.

    Attributes:
        names: Those of the global parameters, in the order of a position, and then `rho` if any.
        reported: The order in which users see them.
        to_typed: Turns the coefficients of `design.columns` into β and δ.
        sums_to_zero: 1 for each local parameter in the sum that an intrinsic field holds at zero.
    """

    design: Design
    regression: Regression
    log_size: Floats
    names: tuple[str, ...]
    reported: Ints
    to_typed: Floats
    intercept: int | None
    sums_to_zero: Floats

    def _is_log(self) -> Bools:
        linear = ("beta[", "delta[", "tail_slope")
        return np.array([not name.startswith(linear) for name in self.names])

    def to_reported(self, trace: Floats) -> Floats:
        """Rows of global parameters, each followed by the log odds of ρ, as users see them."""
        values, count = trace[:, : len(self.names)].copy(), len(self.to_typed)
        values[:, :count] = values[:, :count] @ self.to_typed.T
        if self.intercept is not None:
            values[:, self.intercept] -= self.regression.offset_centre
        values[:, self._is_log()] = np.exp(values[:, self._is_log()])
        if self.names[-1] == "rho":
            values[:, -1] /= 1 + values[:, -1]
        return values[:, self.reported]

    def from_reported(self, parameters: Floats) -> Floats:
        """The inverse of `to_reported`, for one row or several. What is not reported is 1."""
        values = np.ones((*parameters.shape[:-1], len(self.names)))
        values[..., self.reported], count = parameters, len(self.to_typed)
        if self.names[-1] == "rho":
            values[..., -1] /= 1 - values[..., -1]
        values[..., self._is_log()] = np.log(values[..., self._is_log()])
        if self.intercept is not None:
            values[..., self.intercept] += self.regression.offset_centre
        values[..., :count] = values[..., :count] @ np.linalg.pinv(self.to_typed, rcond=0).T
        return values


class _Term(NamedTuple):
    effect: Ints
    weight: Floats
    target: int
    diagonal: Floats


def _normal(mean: float, sd: float) -> tuple[float, ...]:
    return mean / sd**2, sd**-2, 0, 0


def _on_log_scale(prior: VariancePrior) -> tuple[float, ...]:
    if prior.family == "lognormal":
        return _normal(math.log(prior.shape), prior.second)
    if prior.family == "gamma":
        return prior.shape, 0, prior.second, 0
    return -prior.shape, 0, 0, prior.second


def _group_terms(levels: Ints, tilt: Floats | None) -> list[_Term]:
    inside, index, unit = (
        (levels >= 0).astype(np.float64),
        np.maximum(levels, 0),
        np.ones(levels.max() + 1),
    )
    terms = [_Term(index, inside, MEAN, unit), _Term(index, inside, SPREAD, unit)]
    return terms if tilt is None else [*terms, _Term(index, inside * tilt, MEAN, unit)]


def _bundle(
    terms: list[_Term],
    parameters: list[int],
    ranks: list[float],
    rows: int,
    field: sparse.csr_array,
) -> Terms:
    starts = np.cumsum([0, *(term.diagonal.size for term in terms)], dtype=np.int64)
    index = [start + term.effect for start, term in zip(starts, terms, strict=False)]
    return Terms(
        starts=starts,
        effect=np.array(index, np.int64).reshape(len(terms), rows),
        weight=np.array([term.weight for term in terms]).reshape(len(terms), rows),
        target=np.array([term.target for term in terms], np.int64),
        parameter=np.array(parameters, np.int64),
        ranks=np.array(ranks, np.float64),
        diagonal=np.concatenate([np.zeros(0), *(term.diagonal for term in terms)]),
        neighbour_starts=field.indptr.astype(np.int64),
        neighbours=field.indices.astype(np.int64),
    )


def lay_out(model: ArealModel, evidence: Evidence, measured: Bools, withheld: Bools) -> Layout:
    """Only the `measured` rows decide how the covariates and sizes are centred and scaled."""
    rows, intercept = measured.size, intercept_column(model)
    regression = arrange_regression(model, np.arange(rows), measured, LEVEL_PRIOR)
    typed = regression.typical_design
    unit = orthogonalise(typed, measured, intercept, peak_share=0)
    log_size = model.size
    if log_size is None:
        offset = regression.offset - (
            0 if intercept is None else regression.offset[measured].mean()
        )
        log_size = suggested_log_counts(unit.columns, offset, evidence, withheld)
    log_size = np.clip(log_size, *_LOG_SIZE_RANGE)

    columns, to_typed = [regression.columns], [regression.to_typed]
    priors = {
        f"beta[{name}]": _normal(0, sd)
        for name, sd in zip(model.coefficient_names, regression.sds, strict=True)
    }
    # With no covariate every row has one size, and there is nothing for size to bend.
    varies = np.ptp(np.vstack([typed, regression.offset])[:, measured], axis=1).any()
    tilt = None
    if varies or model.noisy_covariates:
        columns.append(unit.columns / np.sqrt(1 + np.exp(log_size) / _SMALL_COUNT))
        to_typed.append(unit.to_typed)
        departure = _normal(0, _DEPARTURE_RMS / len(typed) ** 0.5)
        priors |= {f"delta[{name}]": departure for name in model.coefficient_names}
        seen = log_size[measured]
        tilt = np.clip((log_size - seen.mean()) / (seen.std() + 1e-6), -_MOST_TILT, _MOST_TILT)

    coefficients, spatial = len(priors), model.process in ("car", "icar")
    on_variance = _on_log_scale(model.variance_prior or DEFAULT_VARIANCE_PRIORS["count"])
    priors["phi2" if spatial else "sigma2"] = on_variance
    priors |= {name: _on_log_scale(prior) for name, prior in SHAPE_PRIORS.items()}
    priors["tail_slope"], first_variance = _normal(*TAIL_SLOPE_PRIOR), len(priors) + 1
    if tilt is None:
        priors["tau2"] = _on_log_scale(_NO_CLUMPING)
    terms, ranks, field, intrinsic = [], [], sparse.csr_array((0, 0)), np.zeros(0)
    if spatial:
        rho = 1.0 if model.process == "icar" else 0.0
        graph, order = spatial_graph(model.adjacency, rho, 1.0)
        field, intrinsic = links(graph), graph.intrinsic
        terms.append(_Term(np.argsort(order), np.ones(rows), MEAN, graph.diagonal))
        priors["sigma2"] = on_variance
        ranks.append(graph.rank)
    for grouping in model.groupings:
        for term, kind in zip(_group_terms(grouping.levels, tilt), GROUP_PRIORS, strict=False):
            terms.append(term)
            priors[f"{kind}[{grouping.name}]"] = _on_log_scale(GROUP_PRIORS[kind])
            ranks.append(term.diagonal.size)
    parameters = [*range(first_variance, len(priors)), *regression.covariates.columns]
    error = _Term(np.arange(rows), np.ones(rows), MEAN, np.zeros(rows))
    terms += [error] * len(model.noisy_covariates)

    design = Design(
        columns=np.ascontiguousarray(np.concatenate(columns)),
        offsets=np.array([regression.offset, np.zeros(rows)]),
        size=np.full(rows, TAIL_PIVOT) if tilt is None else np.logaddexp(0, log_size),
        outlier_scale=_OUTLIER_SCALE * np.exp(log_size),
        priors=Priors(*np.array(list(priors.values()), np.float64).T.copy()),
        terms=_bundle(terms, parameters, ranks, rows, field),
        noisy=noisy_terms(regression),
    )
    names = [*priors, *(["rho"] if model.process == "car" and model.car_rho is None else [])]
    # The field's variance leads the variances, and the tail's two parameters come last.
    places = np.arange(len(names), dtype=np.float64)
    places[first_variance : first_variance + spatial] = coefficients - 0.5
    places[[coefficients + TAIL, coefficients + TAIL_SLOPE]] += len(names)
    return Layout(
        design=design,
        regression=regression,
        log_size=log_size,
        names=tuple(names),
        reported=np.array(
            [j for j in np.argsort(places) if tilt is not None or names[j] not in _OF_SIZE]
        ),
        to_typed=linalg.block_diag(*to_typed),
        intercept=intercept,
        sums_to_zero=np.pad(intrinsic, (0, design.terms.starts[-1] - intrinsic.size)),
    )
