"""The bundles of arrays that describe a lognormal model to compiled code.

A *site* is a row of the table. Site i has a log value x_i ~ N(mean_i + field_i, variance_i). The
mean is linear in the coefficients and the group effects, and the field is spatial or zero. The
variance is called the nugget, and only the CAR model has none. Sites are sorted so that those of
one colour of the map, no two of which are neighbours, come together.
"""

from typing import NamedTuple

from noisewise._engine.records import IntRows
from noisewise._types import Floats, Ints
from noisewise.areal.model.graph import Graph
from noisewise.areal.model.regression import Covariates

ABSENT = -1


class Data(NamedTuple):
    """The likelihood of a true value y is exp(-|e|^`power` / `power`).

    Here e = (`observed` - y) `inverse_scale`. Both are zero at a site with no released value.
    """

    observed: Floats
    inverse_scale: Floats
    power: int


class Parameters(NamedTuple):
    """Where each parameter sits in the vector θ, and its prior.

    β comes first. From `first_log` on, the elements are logs: of the `field`'s variance, of the
    `nugget`, of each grouping's variance, and of the odds of ρ (`dependence`). An index is `ABSENT`
    if the model lacks that parameter. Element j has the log prior
    linear_j θ - ½ quadratic_j θ² - rate_j e^θ - scale_j e^-θ, which spans the normal and, on the
    log scale, the gamma and inverse gamma.
    """

    first_log: int
    nugget: int
    field: int
    first_group: int
    dependence: int
    linear: Floats
    quadratic: Floats
    rate: Floats
    scale: Floats


class Groups(NamedTuple):
    """Each site's level in each grouping, whose levels run from one of `starts` to the next.

    The level after the last stands for none, and its effect is zero.
    """

    levels: IntRows
    starts: Ints


class Problem(NamedTuple):
    """Everything that the chains share and never change.

    Integer noise puts the true values `on_lattice`: each is its released value less a whole number.
    """

    data: Data
    on_lattice: bool
    graph: Graph
    parameters: Parameters
    covariates: Covariates
    groups: Groups
    offset: Floats
