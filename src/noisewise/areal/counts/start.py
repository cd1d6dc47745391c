"""A chain's first state."""

import numpy as np

from noisewise._types import Floats
from noisewise.areal.counts.design import MEAN, Design, Layout
from noisewise.areal.counts.likelihoods import log_likelihoods_at
from noisewise.areal.counts.problem import PreparedCounts
from noisewise.areal.counts.state import State
from noisewise.areal.counts.tree import consistent_counts, with_sums
from noisewise.areal.model.priors import ODDS_CENTRE

_FIRST_VARIANCE = 0.1  # of σ² and φ², unless the prior all but rules it out
_FEW = 5.0  # Below about this many people, a count varies more by chance than by its rate.
_MOST_SQUARED_GAP = 50.0  # so that a few true outliers do not decide the first dispersion
_MOST_FIRST_DROP = 8.0  # of the log likelihood at a first count, below its best
_START_SCATTER = 0.4  # between chains, on the log scale
_LEVEL_SCATTER = 0.1  # the same, of the regression's level and of each group's
# A variance starts within so many SDs of its prior's mode, and scatters by at most a share of that.
_PRIOR_SDS, _SCATTER_SHARE = 2, 0.25
_DISPERSION, _LEAST_VARIANCE = 4, 0.25  # A count of size t is guessed to vary by 1 + 4t + t².
_PSEUDOCOUNT = 0.5


def prior_modes(design: Design) -> tuple[Floats, Floats]:
    """Each global parameter's prior mode, and the curvature of its log prior there."""
    linear, quadratic, rate, scale = design.priors
    with np.errstate(divide="ignore", invalid="ignore"):
        of_variance = np.where(rate > 0, np.log(linear / rate), np.log(-scale / linear))
        return (
            np.where(quadratic > 0, linear / quadratic, of_variance),
            np.where(quadratic > 0, quadratic, np.abs(linear)),
        )


def first_guesses(prepared: PreparedCounts) -> tuple[Floats, Floats]:
    """A mean and variance for each row's count, from its own measurement and its size."""
    size, own = prepared.sizes, prepared.row_evidence
    is_known = own.lowest > 0
    mean = np.clip(
        np.where(is_known & (own.highest < np.inf), own.centre, size), own.lowest, own.highest
    )
    # Under very small noise, a neighbour of the released value can be all but impossible.
    best = np.clip(np.rint(own.centre), own.lowest, own.highest)
    at = log_likelihoods_at(
        prepared.problem.likelihoods, np.arange(size.size), np.rint(np.c_[mean, best])
    )
    mean = np.where(at[:, 0] < at[:, 1] - _MOST_FIRST_DROP, best, mean)
    variance = np.where(
        is_known, own.sd**2, np.minimum(own.sd**2, 1 + _DISPERSION * size + size**2)
    )
    return np.rint(mean), np.where(own.exact, 0, np.maximum(variance, _LEAST_VARIANCE))


def _evident_dispersion(prepared: PreparedCounts) -> float:
    """The squared coefficient of variation about the sizes, beyond what the noise could explain.

    A chain that started far below it would take the large counts as outliers, and lose their pull.
    """
    size, own = prepared.sizes, prepared.row_evidence
    gaps = (np.clip(size, own.lowest, own.highest) - size) / (size + _FEW)
    return float(np.minimum(gaps**2, _MOST_SQUARED_GAP)[prepared.problem.measured].mean())


def _first_effects(
    layout: Layout, rng: np.random.Generator, values: Floats, counts: Floats
) -> Floats:
    """Effects about as large as their variances imply. From zero, those would collapse.

    Each group's level starts near what its `counts` suggest, and its variance in `values` follows.
    A group that started far too low could be stuck there, with all its rows taken as outliers.
    """
    terms = layout.design.terms
    effects, lengths = np.zeros(terms.starts[-1]), np.diff(terms.starts)[: terms.ranks.size]
    variances = np.repeat(np.exp(values[terms.parameter[: lengths.size]]), lengths)
    effects[: variances.size] = rng.normal(0, np.sqrt(variances / terms.diagonal[: variances.size]))
    expected = np.exp(layout.log_size)
    for term, parameter in enumerate(terms.parameter[: lengths.size]):
        if layout.names[parameter].startswith("group_variance["):
            index, inside = terms.effect[term] - terms.starts[term], terms.weight[term]
            # Weighing each row by its precision keeps the largest from deciding alone.
            weight = inside / (_FEW + expected)
            found, due = (
                np.bincount(index, weight * each) + _PSEUDOCOUNT for each in (counts, expected)
            )
            levels = np.log(found / due) + _LEVEL_SCATTER * rng.standard_normal(due.size)
            effects[terms.starts[term] : terms.starts[term + 1]] = levels
            values[parameter], expected = (
                np.log(np.mean(levels**2)),
                expected * np.exp(inside * levels[index]),
            )
    summed = layout.sums_to_zero
    return effects - summed * (summed @ effects) / max(summed.sum(), 1)


def first_state(prepared: PreparedCounts, rng: np.random.Generator, start: Floats | None) -> State:
    """Scattered about the first, rough regression, or else at the reported parameters `start`."""
    layout, model, design = prepared.layout, prepared.model, prepared.problem.design
    modes, curvatures = prior_modes(design)
    count, measured = len(design.columns), prepared.problem.measured
    reach = _PRIOR_SDS / np.sqrt(curvatures)
    is_variance = np.isin(layout.names[: modes.size], ["sigma2", "phi2"])
    first = np.log(max(_FIRST_VARIANCE, _evident_dispersion(prepared)))
    values = np.where(is_variance, np.clip(first, modes - reach, modes + reach), modes)
    values += np.minimum(_START_SCATTER, reach * _SCATTER_SHARE) * rng.standard_normal(modes.size)
    columns = design.columns[:, measured]
    target = (layout.log_size - design.offsets[MEAN])[measured]
    target += _LEVEL_SCATTER * rng.standard_normal()
    values[:count] = np.linalg.solve(
        columns @ columns.T + np.diag(curvatures[:count]), columns @ target
    )
    rho = {"car": model.car_rho, "icar": 1.0}.get(model.process, 0.0)
    log_odds = ODDS_CENTRE + _START_SCATTER * rng.standard_normal()
    if start is not None:
        given, known = layout.from_reported(start), layout.reported[layout.reported < modes.size]
        values[known], log_odds = given[known], given[-1]
    mean, variance = first_guesses(prepared)
    tree, totals = prepared.problem.tree, prepared.evidence.take(slice(mean.size, None))
    counts = consistent_counts(tree, totals, mean, variance)
    effects = _first_effects(layout, rng, values, counts)
    return State(
        position=np.concatenate([values, effects]),
        counts=with_sums(tree, counts),
        rho=np.array([1 / (1 + np.exp(-log_odds)) if rho is None else rho]),
    )
