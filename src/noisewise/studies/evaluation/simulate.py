"""One method's scores on each simulated release of one column of true values."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Bools, Floats, Ints
from noisewise.analysis.fitting import fit
from noisewise.analysis.summaries import interval
from noisewise.errors import ConvergenceWarning
from noisewise.noise.mechanisms import get_mechanism
from noisewise.studies.evaluation import baselines
from noisewise.studies.evaluation.releasing import Published, publish
from noisewise.studies.evaluation.truth import Truth, blaming, open_truth_table, read_truth
from noisewise.studies.plan import Task
from noisewise.studies.scoring import Estimates, score_sums

_SCALE_COLUMN = "scale of the released value"


class _Answer(NamedTuple):
    """What a method makes of a release. `about` has a fit's diagnostics."""

    rows: Estimates
    totals: Estimates | None
    about: Mapping[str, Any]


def _group_numbers(truth: Truth) -> Ints | None:
    return None if truth.groups is None else np.unique(truth.groups, return_inverse=True)[1]


def _without_a_model(truth: Truth, published: Published, settings: Mapping[str, Any]) -> _Answer:
    rows, level, group = published.rows, settings["level"], _group_numbers(truth)
    estimates = baselines.as_published(rows, level)
    if "share_by" in settings and published.parents:
        column, (parent, totals) = settings["share_by"], published.parents[0]
        weights = truth.table.numbers(column) if column else np.ones(len(truth.values))
        shared = baselines.shared_out(rows.values, parent, baselines.filled_in(totals), weights)
        estimates = estimates._replace(mean=shared)
    if group is None:
        return _Answer(estimates, None, {})
    sums = baselines.totals_by_adding(rows, estimates.mean, group, published.parents, level)
    return _Answer(estimates, sums, {})


def _needs_plain_values(published: Published, model: Mapping[str, Any]) -> bool:
    """Whether `fit` would refuse the release, which only the exact count model takes as it is."""
    has_threshold = not np.isnan(published.rows.threshold).all()
    is_plain = published.rows.mechanism.tail_power and not has_threshold
    is_papers_model = model.get("latent") == "lognormal" or bool(model.get("approximate"))
    return is_papers_model and (not is_plain or "release" in published.for_fit)


def _plain_values(truth: Truth, published: Published) -> dict[str, Any] | None:
    """The table filled in, with Gaussian noise of the same variance for any that is not simple."""
    rows = published.rows
    mechanism, scale, values = rows.mechanism, rows.scale, baselines.filled_in(rows)
    if mechanism.tail_power is None:
        mechanism, scale = get_mechanism("gaussian"), np.sqrt(mechanism.variance(scale))
    elif mechanism.discrete:
        values = np.where(rows.withheld, np.floor(values), values)
    if not scale.all():
        return None  # Exact values leave such a model nothing to do.
    table = truth.with_values(values).with_columns({_SCALE_COLUMN: scale})
    return {"data": table, "outcome": truth.column, "mechanism": mechanism, "scale": _SCALE_COLUMN}


def _estimates_of(
    result: Any, truth: Truth, published: Published
) -> tuple[Estimates, Estimates | None]:
    """A fit's estimates of the rows and of their totals, in the order of the true values."""
    order = np.arange(len(truth.values))
    if published.ids is not None and "release" in result.run:
        order = pd.Series(order, result.predictions["id"]).loc[published.ids].to_numpy()
    rows = Estimates(*result.predictions[list(Estimates._fields)].to_numpy(np.float64)[order].T)
    if (group := _group_numbers(truth)) is None:
        return rows, None
    members = [order[own] for own in pd.Series(group).groupby(group).indices.values()]
    draws = [result.latent_draws[:, :, own].sum(axis=2, dtype=np.float64) for own in members]
    limits = interval(np.stack(draws, axis=2), result.level)
    return rows, Estimates(baselines.sums_by(group, rows.mean), *limits)


def _with_a_model(truth: Truth, published: Published, task: Task, replicate: int) -> _Answer:
    model = {**task.settings["model"], "adjacency": task.files.get("adjacency")}
    is_filled = _needs_plain_values(published, model)
    release = _plain_values(truth, published) if is_filled else published.for_fit
    if release is None or published.rows.withheld.all():
        # The analyst is left with the published values, and the release is not left out.
        answer = _without_a_model(truth, published, task.settings)
        return answer._replace(about={"converged": 0.0, "fitted": 0.0, "filled_in": is_filled})
    seed = stream(task.seed, "evaluation", "fit", task.labels["truth"], replicate).integers(2**32)
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The rows record it.
        result: Any = fit(
            **release,
            **model,
            id=truth.id,
            aggregate=truth.aggregate,
            level=task.settings["level"],
            seed=int(seed),
            threads=1,
            keep_draws=True,
            progress=False,
        )
    if "release" in release:
        (result,) = (result[group] for group in result)
    if result.run["stopped"] == "interrupt":  # A fit that was cut short must not be stored.
        raise KeyboardInterrupt
    diagnostics = pd.concat([result.parameters, result.latent_diagnostics])
    about = {
        "converged": float(result.converged),
        "fitted": 1.0,
        "filled_in": is_filled,
        "rhat": diagnostics["rhat"].max(),
        "ess": diagnostics[["ess_bulk", "ess_tail"]].min(axis=None),
        "cpu_seconds": time.process_time() - began,
    }
    return _Answer(*_estimates_of(result, truth, published), about)


def _subsets(truth: Floats, published: Published, limits: Sequence[float]) -> dict[str, Bools]:
    subsets = {"all": np.full(len(truth), True)}
    for low, high in pairwise([0, *sorted(limits), np.inf]) if limits else ():
        name = f"size {low:.15g} " + (f"to under {high:.15g}" if high < np.inf else "and over")
        subsets[name] = (low <= truth) & (truth < high)
    if not np.isnan(published.rows.threshold).all():
        subsets |= {"withheld": published.rows.withheld, "published": ~published.rows.withheld}
    return subsets


def _scores(truth: Floats, found: Estimates, chosen: Bools, tolerance: float) -> dict[str, float]:
    # A count is reported as a whole number. Otherwise no estimate of a zero would be near enough.
    reported = np.round(found.mean) if (truth % 1 == 0).all() else found.mean
    is_near = np.abs(reported - truth) <= tolerance * truth * (1 + 1e-12)
    return {**score_sums(truth, found, chosen), "within": is_near[chosen].sum()}


def _rows(task: Task, truth: Truth, replicate: int) -> Iterator[dict[str, Any]]:
    settings, tolerance = task.settings, task.settings["relative_error"]
    # The stream names no method, so all meet the same noise. It names no budget either, so that a
    # curve against the budget is smooth.
    rng = stream(task.seed, "evaluation", "noise", task.labels["truth"], replicate)
    published = publish(truth, settings["noise"], rng)
    if "model" in settings:
        answer = _with_a_model(truth, published, task, replicate)
    else:
        answer = _without_a_model(truth, published, settings)
    for subset, chosen in _subsets(truth.values, published, settings["size_limits"]).items():
        scores = _scores(truth.values, answer.rows, chosen, tolerance)
        yield {"subset": subset, **scores, **(answer.about if subset == "all" else {})}
    if answer.totals is not None and (group := _group_numbers(truth)) is not None:
        totals = baselines.sums_by(group, truth.values)
        every = np.full(len(totals), True)
        yield {"subset": "totals", **_scores(totals, answer.totals, every, tolerance)}


def simulate(task: Task) -> pd.DataFrame:
    """One row of sums for each replicate and subset of the table's rows."""
    with blaming(""):
        column, reading = task.settings["column"], task.settings["reading"]
        table = open_truth_table(task.files["table"], [column], reading)
        truth = read_truth(table, column, task.settings["part"], task.settings["aliases"], reading)
        return pd.DataFrame(
            {"replicate": replicate, **row}
            for replicate in task.replicates
            for row in _rows(task, truth, replicate)
        )
