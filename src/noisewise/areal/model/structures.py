"""The bundles of arrays that the compiled samplers work on.

Every model is a case of one form. Site i has a log value x_i ~ N(mean_i + field_i, variance_i),
where the mean is the regression, the field is spatial or zero, and the variance (the "nugget")
is zero in the lognormal CAR model alone. Sites are ordered by colour, not as the user gave them.
"""

from typing import NamedTuple

from noisewise._types import Bools, Floats, Ints

# How the true value follows from the log value.
CONTINUOUS = 0  # y = eˣ
LATTICE = 1  # y = eˣ, on the points z - ℤ that integer noise allows
COUNT = 2  # y is eˣ rounded up or down at random, without bias

ABSENT = -1


class Data(NamedTuple):
    """The released values. A site with none has `observed` and `inverse_scale` of zero."""

    observed: Floats
    inverse_scale: Floats
    mechanism: int
    gaussian: bool
    support: int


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

    β comes first, then the count model's δ as weights on the orthonormal rows of `basis`. From
    `first_log` on, the elements are logs, each at its index or `ABSENT`; `excess` is τ² and
    `decay` is κ. Element j has log prior linear_j θ - ½ quadratic_j θ² - rate_j e^θ - scale_j e^-θ,
    which spans the normal, lognormal, gamma and inverse gamma.
    """

    coefficients: int
    first_log: int
    nugget: int
    excess: int
    decay: int
    field: int
    linear: Floats
    quadratic: Floats
    rate: Floats
    scale: Floats
    basis: Floats


class Covariates(NamedTuple):
    """The noisy covariates, one row each."""

    columns: Ints
    gaussian: Bools
    logged: Bools
    released: Floats
    scale: Floats


class Problem(NamedTuple):
    """Everything that the chains share and never change."""

    data: Data
    graph: Graph
    parameters: Parameters
    covariates: Covariates


class Sites(NamedTuple):
    """Each site's latent state, with its log likelihood and that function's slope.

    `position` is what the samplers move. It is the log value, except on a lattice, where it is
    the log of a point spread evenly over the cell of the lattice point.
    """

    position: Floats
    log_value: Floats
    log_likelihood: Floats
    slope: Floats


class Process(NamedTuple):
    """θ, the field, and what follows from them at each site.

    The last five are the count model's: x'δ and its weight, log(1 + t) and its derivative by the
    regression, and the variance's derivative by log τ².
    """

    theta: Floats
    field: Floats
    regression: Floats
    mean: Floats
    variance: Floats
    departure: Floats
    smallness: Floats
    size: Floats
    size_slope: Floats
    excess_slope: Floats


class Design(NamedTuple):
    """X', and X'W and X'WX for the conjugate step: W is D - ρA with no nugget, or else I."""

    columns: Floats
    weighted: Floats
    gram: Floats


class Surrogate(NamedTuple):
    """A Gaussian stand-in for each log likelihood: slope·d - ½ curvature·d², d = x - centre.

    Surrogates shape proposals only. Every move is accepted against the exact posterior.
    """

    centre: Floats
    slope: Floats
    curvature: Floats


class Scratch(NamedTuple):
    """Working space. The cavity is a site's prior given everything but its own field value."""

    sites: Sites
    process: Process
    cavity_mean: Floats
    cavity_variance: Floats
    field_mean: Floats
    field_variance: Floats
    level_pull: Floats
    odds: Floats
    site_residual: Floats
    field_residual: Floats
    field_centre: Floats
    field_spread: Floats
    mean_gradient: Floats
    variance_gradient: Floats
    field_gradient: Floats
    gradient: Floats
    momentum: Floats
    factor: Floats


class State(NamedTuple):
    """One chain's state."""

    sites: Sites
    process: Process
    design: Design
    scratch: Scratch


class Move(NamedTuple):
    """A Hamiltonian move of θ that drags the field, and the sites too if `carries_sites`.

    `frame` says how the field is dragged. `root` root' is the inverse mass matrix. `step` has one
    element, and `gradients` a row for each iteration of a window.
    """

    carries_sites: bool
    anchor: Floats
    field_centres: Floats
    field_shift: Floats
    field_curvature: Floats
    root: Floats
    step: Floats
    gradients: Floats


class Waves(NamedTuple):
    """Smooth patterns, one a row, with (D - ρA) applied to them as `forces`.

    They are orthonormal under D - ρA, and the data's precision along them is diag(`stiffness`).
    """

    shapes: Floats
    forces: Floats
    stiffness: Floats
    momentum: Floats
    step: Floats


class Tally(NamedTuple):
    """Sums over a warm-up window; the score is the slope of a site's log conditional density."""

    log_value: Floats
    slope: Floats
    score: Floats
    slope_by_score: Floats


class Tuning(NamedTuple):
    """What warm-up learns. `blur` widens proposals to cover a lattice's cells."""

    fitted: Surrogate
    released: Surrogate
    blur: Floats
    carried: Move
    held: Move
    waves: Waves
    leap_frequency: Floats
    tally: Tally


class Trace(NamedTuple):
    """A record of iterations: θ at each, and the true values at every `stride`-th."""

    theta: Floats
    values: Floats
    stride: int
