"""Every move leaves the posterior unchanged.

Points are drawn from a small model's posterior by a sampler that knows only the NumPy log density.
The move is then made from each point. No function of the point may change on average.
That finds a bias of about a fifth of a posterior SD; `test_calibration.py` tests whole samplers.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from areal_density import log_density, priors
from areal_simulation import grid_adjacency
from scipy import linalg, sparse, special

from noisewise._streams import stream
from noisewise.areal.chains.count_pool import CountPool
from noisewise.areal.chains.lognormal_pool import LognormalPool
from noisewise.areal.chains.sampling import Target
from noisewise.areal.counts import iteration
from noisewise.areal.counts.density import choose_pools, evaluate
from noisewise.areal.counts.hierarchy import scale_effects
from noisewise.areal.counts.moves import hamiltonian
from noisewise.areal.counts.moves.counts import move_counts
from noisewise.areal.counts.moves.variances import move_variances
from noisewise.areal.counts.summing import draw_from_pools
from noisewise.areal.counts.tree import with_sums
from noisewise.areal.lognormal import samplers
from noisewise.areal.lognormal.likelihood import evaluation
from noisewise.areal.lognormal.moves.effects import field_langevin
from noisewise.areal.lognormal.moves.parameters.mode_jump import Mode, ModeJump
from noisewise.areal.model.description import (
    ArealModel,
    Grouping,
    NoisyCovariate,
    Totals,
    VariancePrior,
)

TOLERANCE = 5.0  # standard errors, for the largest of some 3,000 comparisons
POINTS, SWEEPS = 2000, 600
ROWS = np.arange(8)
X = np.array([0.9, -0.4, 0.3, 1.2, -1.0, 0.1, 0.6, -0.2])
HALVES, PAIRS = Grouping("half", ROWS // 4), Grouping("pair", np.where(ROWS < 6, ROWS // 2, -1))
LOGNORMAL = ArealModel(
    np.array([7.0, -1, 3, 12, np.nan, 2, 9, 0]), np.full(8, 4.0), "laplace", np.c_[np.ones(8), X],
    ("intercept", "x"), "reg", "lognormal", grid_adjacency(2, 4), car_rho=0.8, beta_sd=1.0,
    variance_prior=VariancePrior("invgamma", 8, 3),
)  # fmt: skip
LATTICE = replace(LOGNORMAL, mechanism="discrete-gaussian")
NOISY = replace(LOGNORMAL, mechanism="gaussian", design=np.c_[np.ones(8), X + 2])
COUNTS = replace(
    LATTICE, latent="count", observed=np.array([9.0, np.nan, 4, 60, np.nan, 3, 12, np.nan]),
    scale=np.full(8, 2.0), withheld_below=np.full(8, 3.0), size=1.5 + X,
)  # fmt: skip
# The first is exact, so the last row's count follows from the others'.
TOTALS = Totals(
    sparse.csr_array(1.0 * np.array([ROWS >= 4, ROWS < 4, ROWS < 2, ROWS >= 0])),
    np.array([19.0, 75, 11, 92]),
    np.array([0.0, 3, 2, 4]),
)
CASES = {
    "drowned": (replace(LOGNORMAL, scale=np.full(8, 15.0)), "auto"),
    "car": (replace(LOGNORMAL, process="car", car_rho=None, groupings=(HALVES,)), "direct"),
    "icar": (replace(LOGNORMAL, process="icar", groupings=(HALVES, PAIRS)), "auto"),
    "car lattice": (replace(LATTICE, process="car"), "auto"),
    "icar lattice": (replace(LATTICE, process="icar"), "direct"),
    "grouped lattice": (replace(LATTICE, groupings=(PAIRS,)), "auto"),
    "noisy": (replace(NOISY, noisy_covariates=(NoisyCovariate(1, "laplace", 0.4, True),)), "auto"),
    "noisy car": (
        replace(NOISY, process="car", noisy_covariates=(NoisyCovariate(1, "gaussian", 0.4),)),
        "gibbs",
    ),
    "car counts": (replace(COUNTS, process="car", car_rho=None), "auto"),
    "counts in totals": (replace(COUNTS, totals=TOTALS, groupings=(HALVES,)), "auto"),
}
MODES = (
    Mode(np.array([0.9, 0.5, -1.1]), np.diag([0.4, 0.4, 0.3])),
    Mode(np.array([1.3, 0.8, -0.8]), np.array([[0.5, 0, 0], [-0.2, 0.5, 0], [0, 0.1, 0.4]])),
)


def _widths(model):
    """The number of coordinates of each unknown."""
    is_count, variances = model.latent == "count", priors(model)
    kinds = ("beta", "delta") if is_count else ("beta",)
    names = [f"{kind}[{name}]" for kind in kinds for name in model.coefficient_names]
    widths = dict.fromkeys([*names, *variances, *["rho"] * (model.car_rho is None)], 1)
    for each in model.groupings:
        own = [name for name in variances if name.endswith(f"[{each.name}]")]
        widths |= {f"effects of {name}": each.levels.max() + 1 for name in own}
    widths |= {"field": 8} if "phi2" in variances else {}
    widths |= {"term": 8} if model.noisy_covariates else {}
    return widths | {"values": 8 - bool(model.totals)}


def _decode(model, points):
    """The sample at unconstrained `points`, and the log Jacobian. An integer stands for a cell."""
    widths = _widths(model)
    parts = np.split(points, np.cumsum([*widths.values()])[:-1], axis=1)
    sample, terms = dict(zip(widths, parts, strict=True)), []
    for name in {*priors(model), "values"} - {"tail_slope"}:
        terms.append(sample[name])
        sample[name] = np.exp(sample[name])
    if "rho" in sample:
        sample["rho"] = special.expit(sample["rho"])
        terms.append(np.log(sample["rho"] * (1 - sample["rho"])))
    for name in (name for name in widths if name.startswith("effects of ")):
        sd = np.sqrt(sample[name.removeprefix("effects of ")])
        sample[name] = sample[name] * sd
        terms.append(np.log(sd) * widths[name])
    values = sample["values"]
    if model.latent == "count":
        sample["values"] = np.floor(values)
        if model.totals:
            last = model.totals.observed[0] - sample["values"][:, 4:].sum(axis=1)
            sample["values"] = np.c_[sample["values"], np.maximum(last, 0)]
    elif model.mechanism == "discrete-gaussian":
        on_lattice = ~np.isnan(model.observed)
        sample["values"] = np.where(on_lattice, np.maximum(values.round(), 1), values)
        terms.append(-np.log(1.5) * (on_lattice & (values < 1.5)))
    return sample, sum(term.sum(axis=1) for term in terms)


@cache
def posterior_sample(case):
    """By Crank-Nicolson proposals about a normal law, which the first sweeps fit to the points."""
    model, rng = CASES[case][0], stream(1, case)
    widths = _widths(model)
    points = rng.normal(0, 0.3, (POINTS, sum(widths.values())))
    points[:, -widths["values"] :] += np.log(np.fmax(model.observed, 1))[: widths["values"]]

    def height(points):
        with np.errstate(all="ignore"):
            sample, log_jacobian = _decode(model, points)
            return np.nan_to_num(log_density(model, sample) + log_jacobian, nan=-1e300)

    heights = height(points)
    for sweep in range(SWEEPS):
        if sweep % 20 == 0 and sweep < SWEEPS / 2:
            centre, root = points.mean(axis=0), linalg.cholesky(1.2 * np.cov(points.T))
            old = (points - centre) @ linalg.inv(root)
        angle = rng.uniform(0.05, 0.9, (POINTS, 1))
        new = np.cos(angle) * old + np.sin(angle) * rng.standard_normal(old.shape)
        reached = height(proposed := centre + new @ root)
        log_ratio = reached - heights + 0.5 * (new**2 - old**2).sum(axis=1)
        moved = np.log(rng.random(POINTS)) < log_ratio
        points[moved], old[moved], heights[moved] = proposed[moved], new[moved], reached[moved]
    return _decode(model, points)[0]


def _warmed_up(pool):
    [chain] = pool.chains
    chain.plan(300, 1)
    while chain.advance():
        pass
    return chain


class LognormalMoves:
    """Puts a point into a warmed-up chain, makes one kind of move, and reads the point back."""

    def __init__(self, model, sampler):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(field_langevin, "_MOST_DATA_SHARE", 1.0)  # or it would stay off
            pool = LognormalPool(model, [stream(2)], None, Target(), sampler, False)
            self.chain = chain = _warmed_up(pool)
        self.model, self.names, self.prepared = model, pool.parameter_names, chain.context.prepared
        self.moves = {move.name: move for move in chain.moves}
        if ModeJump.name in self.moves:
            self.moves[ModeJump.name].jump_between(MODES)
        self.opening = samplers.opening(chain.context, chain.moves)
        self.opening += evaluation(self.prepared.problem, chain.state.sites)
        self.effects = [f"effects of group_variance[{each.name}]" for each in model.groupings]

    def make(self, name, point):
        state, order, problem = self.chain.state, self.prepared.order, self.prepared.problem
        process, values = state.process, point["values"][order]
        process.theta[:] = np.concatenate([point[name] for name in self.names])
        if "rho" in point:
            process.theta[-1] /= 1 - process.theta[-1]
        process.theta[2:] = np.log(process.theta[2:])
        process.effects[:] = np.concatenate([*(point[name] for name in self.effects), [0]])
        if problem.on_lattice:
            within = values + 0.5 - np.where(values == 1, 1.5, 1) * state.rng.random(8)
            values = np.where(problem.data.inverse_scale > 0, within, values)
        state.sites.position[:] = np.log(values)
        if "term" in point:
            state.columns[1] = point["term"][order]
        self.chain.machine.run(self.opening)
        if "field" in point:
            process.field[:] = point["field"][order]
        elif self.model.process == "car":
            process.field[:] = state.sites.log_value - process.mean

        self.chain.machine.run(self.moves[name].program, times=10)

        rows, parameters = np.argsort(order), np.r_[process.theta[:2], np.exp(process.theta[2:])]
        if "rho" in point:
            parameters[-1] /= 1 + parameters[-1]
        found = dict(zip(self.names, parameters[:, None], strict=True))
        effects = np.split(process.effects.copy(), problem.groups.starts[1:])
        found |= dict(zip(self.effects, effects, strict=False))
        values = np.exp(state.sites.log_value[rows])
        is_whole = problem.on_lattice & (problem.data.inverse_scale[rows] > 0)
        found |= {"values": np.where(is_whole, values.round(), values)}
        return found | {"field": process.field[rows], "term": state.columns[1, rows]}


class CountMoves:
    """The same for the count model, whose moves are plain kernels."""

    def __init__(self, model, _sampler):
        pool = CountPool(model, [stream(2)], None, Target())
        self.chain, self.names, self.rng = _warmed_up(pool), pool.parameter_names, stream(3)
        self.problem, self.layout = pool._prepared.problem, pool._prepared.layout
        self.moves = {name: getattr(self, name) for name in self.chain.tries}
        terms, self.places = self.problem.design.terms, {}
        for term, parameter in enumerate(terms.parameter):
            if (name := self.layout.names[parameter]) == "sigma2":
                self.places["field"] = terms.effect[term]
            else:
                self.places[f"effects of {name}"] = np.arange(*terms.starts[term : term + 2])

    def marginal_hamiltonian(self, state, tuning, work):
        """Its compiled form would take half a minute to make again, so it runs as Python."""
        room = state, work, self.chain._path, np.zeros(2)
        move = hamiltonian._follow_trajectory.__wrapped__
        with np.errstate(all="ignore"):
            move(self.rng, self.problem, tuning, 3, tuning.step[0], *room)
        windows, leaves = self.problem.windows, self.problem.tree.leaf
        draw_from_pools(self.rng, windows, work.pools, work.sums, leaves, state.counts)

    def counts_metropolis(self, state, tuning, work):
        force, room = np.empty(state.position.size), (work, self.chain._scratch, state.counts)
        for _ in range(2):
            choose_pools(self.rng, self.problem, state.counts, work)
            evaluate(self.problem, tuning.centring, state.rho[0], state.position, work, force)
            move_counts(self.rng, self.problem, self.chain.tuner.proposals, *room, np.zeros(2))

    def variances_random_walk(self, state, tuning, work):
        move_variances(self.rng, self.problem, tuning.centring, state, work.rows, np.zeros(2))

    def make(self, name, point):
        state, tuning, work = self.chain.state, self.chain.tuner.tuning, self.chain._work
        design, count = self.problem.design, self.problem.design.priors.linear.size
        parameters = self.layout.from_reported(np.concatenate([point[each] for each in self.names]))
        state.position[:count], local = parameters[:count], state.position[count:]
        state.rho[:] = point.get("rho", state.rho)
        state.counts[:] = with_sums(self.problem.tree, point["values"])
        for unknown, places in self.places.items():
            local[places] = point[unknown]
        scale_effects(design, tuning.centring, state.position, work.rows)
        local /= work.rows.scales
        scale_effects(design, tuning.centring, state.position, work.rows)

        self.moves[name](state, tuning, work)

        scale_effects(design, tuning.centring, state.position, work.rows)
        trace = np.r_[state.position[:count], special.logit(state.rho)]
        found = dict(zip(self.names, self.layout.to_reported(trace[None]).T, strict=True))
        found |= {unknown: work.rows.effects[places] for unknown, places in self.places.items()}
        return found | {"values": state.counts[:8].copy()}


@cache
def moves_of(case):
    model, sampler = CASES[case]
    return (CountMoves if model.latent == "count" else LognormalMoves)(model, sampler)


def _changes(model, before, after):
    """For each point, in bounded functions of each unknown and of the log density."""
    for name in [*before, "log density"]:
        old, new = (
            log_density(model, each)[:, None] if name == "log density" else each[name]
            for each in (before, after)
        )
        low, middle, high = np.quantile(old, [0.16, 0.5, 0.84], axis=0)
        old, new = (
            np.tanh((each - middle) / np.where(high > low, high - low, 1)) for each in (old, new)
        )
        yield name, np.hstack([new - old, new**2 - old**2])


@pytest.mark.parametrize("move", [*(move.name for move in samplers.MOVES), *iteration.MOVES])
def test_a_move_leaves_the_posterior_unchanged(move):
    is_for_counts, most_moved = move in iteration.MOVES, 0.0
    for case, (model, _) in CASES.items():
        if (model.latent == "count") != is_for_counts or move not in moves_of(case).moves:
            continue
        before = posterior_sample(case)
        points = [{name: values[i] for name, values in before.items()} for i in range(POINTS)]
        points = [moves_of(case).make(move, point) for point in points]
        after = {name: np.array([point[name] for point in points]) for name in before}
        for name, changes in _changes(model, before, after):
            errors = changes.mean(axis=0) / (changes.std(axis=0) / POINTS**0.5 + 1e-9)
            assert np.abs(errors).max() < TOLERANCE, f"{case}: {name}: {errors.round(1)}"
            most_moved = max(most_moved, np.mean(np.abs(changes) > 1e-6, axis=0).max())
    assert most_moved > 0.5, "the move applies to no case, or hardly moves"
