"""The compiled steps, each against a plain calculation."""

import numpy as np
import pytest
from areal_simulation import ADJACENCY, AREAS, MAINLAND, grid_adjacency, simulate
from scipy import special, stats

from noisewise._engine.jit import kernel
from noisewise._streams import stream
from noisewise.areal.chains.chain import Chain
from noisewise.areal.chains.response import field_response
from noisewise.areal.chains.store import Stores, predictive_store, value_store
from noisewise.areal.model.determinant import log_determinant
from noisewise.areal.model.graph import smooth_patterns, spatial_graph
from noisewise.areal.model.problem import prepare
from noisewise.areal.moves.hamiltonian import density_path
from noisewise.areal.moves.variances import draw_log_variance


@kernel
def _draw_variances(draws, rng, power, rate, scale):
    for i in range(draws.size):
        draws[i] = np.exp(draw_log_variance(rng, power, rate, scale))


@pytest.mark.parametrize(
    ("power", "rate", "scale"),
    [
        (-490.0, 10.0, 900.0),
        (9.5, 10.0, 0.01),
        (0.0, 1.0, 1e-4),
        (-0.6, 0.0, 2.0),
        (-5e4, 0.0, 3.0),
    ],
)
def test_variance_draws_are_generalised_inverse_gaussian(power, rate, scale):
    draws = np.empty(2000)
    _draw_variances(draws, stream(1, power), power, rate, scale)
    if rate:
        exact = stats.geninvgauss(power, 2 * np.sqrt(rate * scale), scale=np.sqrt(scale / rate))
        assert stats.ks_2samp(draws, exact.rvs(20_000, random_state=1)).pvalue > 1e-3
    else:
        assert stats.kstest(draws, stats.invgamma(-power, scale=scale).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("process", "extras"),
    [
        *[(process, ()) for process in ("reg", "car", "icar")],
        ("reg", ("state", "kind", "exposure")),
        ("car", ("county", "rho")),
        ("car", ("kind", "rho")),
    ],
)
def test_transport_starts_where_the_chain_is_and_has_the_right_gradient(process, extras):
    model = simulate(stream(2, process), process, "lognormal", "gaussian", None, extras)[0]
    prepared = prepare(model)
    stores = Stores(value_store(AREAS, 1, False, False), predictive_store(2 * AREAS, 1))
    chain = Chain(prepared, "auto", stream(3), None, stores, 0)
    chain.plan(200, 1)
    while chain.advance():
        pass
    state, move = chain.state, chain.tuning.hamiltonians[-1]
    path = density_path(state, prepared.problem, move, prepared.log_determinant)

    def density_at(theta):
        chain.machine.run(path.here)
        start, state.proposed_process.theta[:] = state.density.value[0], theta
        chain.machine.run(path.there)
        return state.density.value[0] - start

    assert density_at(state.process.theta) == pytest.approx(0, abs=1e-8)
    theta = state.process.theta + 0.05
    density_at(theta)
    gradient = state.density.by_theta.copy()
    steps = 1e-7 * np.eye(theta.size)
    differences = [density_at(theta + step) - density_at(theta - step) for step in steps]
    np.testing.assert_allclose(gradient, np.array(differences) / 2e-7, rtol=1e-4, atol=1e-4)


def test_the_series_for_the_determinant_is_exact_to_a_millionth():
    adjacency = grid_adjacency(9, 11)
    graph, order = spatial_graph(adjacency, 0.0, 0.1)
    series = log_determinant(graph).value
    for log_odds in (-5.5, 0.3, 2.0, 9.1):
        precision = _dense_precision(graph._replace(rho=special.expit(log_odds)), adjacency, order)
        value = np.polynomial.chebyshev.chebval((log_odds - 2) / 8, series)
        assert value == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-6)


def _dense_precision(graph, adjacency, order):
    return np.diag(graph.diagonal) - graph.rho * adjacency.toarray()[np.ix_(order, order)]


def test_no_block_holds_two_neighbours():
    links = np.triu(stream(4).random((60, 60)) < 0.15, 1)
    links |= links.T
    graph, order = spatial_graph(links, 0.9, 0.1)
    assert sorted(order) == list(range(60))
    for block in np.split(order, graph.blocks[1:-1]):
        assert not links[np.ix_(block, block)].any()


def test_field_response_solves_the_constrained_system():
    graph, order = spatial_graph(ADJACENCY, 1.0, 0.1)
    assert set(order[graph.intrinsic == 1]) == set(range(MAINLAND))
    weights, force = stream(5).lognormal(0, 2, (2, order.size))
    matrix = 3 * _dense_precision(graph, ADJACENCY, order) + np.diag(weights)
    bordered = np.block([[matrix, graph.intrinsic[:, None]], [graph.intrinsic, 0]])
    exact = np.linalg.solve(bordered, np.r_[force, 0])[:-1]
    np.testing.assert_allclose(field_response(graph, 3.0, weights, force), exact, atol=0.01)


def test_smooth_patterns_are_orthonormal_and_reach_the_slowest_mode():
    adjacency = grid_adjacency(20, 30)
    graph, order = spatial_graph(adjacency, 1.0, 0.1)
    precision = _dense_precision(graph, adjacency, order)
    shapes, forces = smooth_patterns(graph)
    np.testing.assert_allclose(forces, shapes @ precision, atol=1e-8)
    np.testing.assert_allclose(shapes @ forces.T, np.eye(len(shapes)), atol=1e-6)
    np.testing.assert_allclose(shapes.sum(axis=1), 0, atol=1e-8)
    slowest = np.linalg.eigvalsh(precision)[1]
    assert 1 / np.linalg.eigvalsh(shapes @ shapes.T).max() < 2 * slowest
