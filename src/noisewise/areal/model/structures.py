"""The bundles of arrays that describe a model to compiled code.

Every model is a case of one form. Site i has a log value x_i ~ N(mean_i + field_i, variance_i),
where the mean is linear in the coefficients and group effects, the field is spatial or zero, and
the variance (the "nugget") is zero in the lognormal CAR model alone. Sites are ordered by colour,
not as the user gave them.
"""

from typing import NamedTuple

from noisewise._engine.records import FloatRows, IntRows
from noisewise._types import Floats, Ints

# How the true value follows from the log value.
CONTINUOUS = 0  # y = eˣ
LATTICE = 1  # y = eˣ, on the points z - ℤ that integer noise allows
COUNT = 2  # y is eˣ rounded up or down at random, without bias

# What a group can change about its rows: their mean, their log variance, their slope on size.
SHIFT, SPREAD, TILT = range(3)

ABSENT = -1


class Data(NamedTuple):
    """The likelihood of each true value: a closed form, or for counts perhaps a table.

    The closed form is exp(-|e|^`power` / `power`), with e = (`observed` - y) `inverse_scale`. A
    table covers the counts from `first` to `last`, has count y at `origin` + y, and falls by `wall`
    for each count beyond. Whichever a value does not use is zero.
    """

    observed: Floats
    inverse_scale: Floats
    power: int
    table: Floats
    origin: Ints
    first: Floats
    last: Floats
    wall: Floats


class Graph(NamedTuple):
    """The field's precision, (diag(`diagonal`) - `rho` A)/σ², with A in compressed rows.

    No two sites from one of `blocks` to the next are neighbours. `intrinsic` is 1 on the component
    whose level this precision leaves free, and that level has precision `level_precision`.
    """

    starts: Ints
    neighbours: Ints
    diagonal: Floats
    rho: float
    rank: float
    blocks: Ints
    intrinsic: Floats
    intrinsic_size: float
    level_precision: float


class Parameters(NamedTuple):
    """Where each parameter sits in θ, and its prior.

    The coefficients come first: β, then the count model's δ. From `first_log` on, the elements are
    logs, each at its index or `ABSENT`; `excess` is τ², `decay` is κ, and `dependence` the odds of
    ρ. Element j has log prior linear_j θ - ½ quadratic_j θ² - rate_j e^θ - scale_j e^-θ, which
    spans the normal, lognormal, gamma and inverse gamma.
    """

    first_log: int
    nugget: int
    excess: int
    decay: int
    field: int
    first_group: int
    dependence: int
    linear: Floats
    quadratic: Floats
    rate: Floats
    scale: Floats


class Covariates(NamedTuple):
    """The noisy covariates, one row each. The design holds each term less its `centre`."""

    columns: Ints
    power: Ints
    logged: Ints
    centre: Floats
    released: FloatRows
    scale: FloatRows


class Groups(NamedTuple):
    """Each site's level in each grouping, whose levels run from one of `starts` to the next.

    The level after the last stands for none, and its effects are zero. A level has the first
    `kinds` of `SHIFT`, `SPREAD` and `TILT`; the last multiplies each site's `tilt`.
    """

    levels: IntRows
    starts: Ints
    kinds: int
    tilt: Floats


class Problem(NamedTuple):
    """Everything that the chains share and never change. `size` is log(1 + t)."""

    data: Data
    support: int
    graph: Graph
    parameters: Parameters
    covariates: Covariates
    groups: Groups
    offset: Floats
    size: Floats


class Sites(NamedTuple):
    """Each site's latent state. The fields in use are the rows of `rows`.

    `position` is what the samplers move. It is the log value, except on a lattice, where it is
    the log of a point spread evenly over the cell of the lattice point. `slope` is the log
    likelihood's. A count is `value` rounded, up with probability `chance`. Under totals, the first
    site of each block holds in `rounding` the log probability of the block's sum.
    """

    rows: FloatRows
    position: Floats
    log_value: Floats
    log_likelihood: Floats
    slope: Floats
    value: Floats
    chance: Floats
    rounding: Floats


class Process(NamedTuple):
    """θ, the field and the group effects, and what follows from them. All lie in `whole`.

    `excess_slope` is the variance's derivative by log τ², and `stretch` the factor by which the
    site's groups multiply its variance, with its log's derivative by their effects.
    """

    whole: Floats
    theta: Floats
    effects: FloatRows
    field: Floats
    mean: Floats
    variance: Floats
    excess_slope: Floats
    stretch: Floats
    stretch_slope: Floats
