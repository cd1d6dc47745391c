"""A short Hamiltonian trajectory in θ, which the group effects, the field and the sites follow."""

from typing import NamedTuple

import numpy as np

from noisewise._engine.jit import inner_kernel
from noisewise._engine.records import FloatRows, Program
from noisewise._engine.steps import Step, run
from noisewise._types import Floats
from noisewise.areal.lognormal.anchor import Anchor
from noisewise.areal.lognormal.moves.move import Move, accept_and_tune
from noisewise.areal.lognormal.process import chain_rule, moments, start_with_prior
from noisewise.areal.lognormal.state import IN_PIECE, Process, State, adopt_proposal, draw_normals
from noisewise.areal.lognormal.structures import ABSENT, Problem
from noisewise.areal.lognormal.transport import effects, field
from noisewise.areal.lognormal.transport.sites import (
    SiteTransport,
    has_site_transport,
    resistance,
    site_transport,
)
from noisewise.areal.model.choices import Sampler
from noisewise.areal.model.linear import add_multiple, copy, dot

# A quarter turn, π/2, would forget the start. Going further lands on the far side of the
# conditional mean, which offsets the memory that the fixed residuals keep.
_PATH_LENGTH = 2.0
_MOST_STEPS, _ROUNDING_UP = 8, 0.75  # of the number of steps
_LEAST_JITTER, _JITTER_RANGE = 0.6, 0.6  # of the factor on the step size
_TARGET_ACCEPTANCE = 0.75
_FIRST_STEP, _STEP_FOR_NEW_MASS = 0.5, 0.8
_SETTLING_DIVISOR = 5  # A window's first fifth does not count towards the mass matrix.
_FEWEST_GRADIENTS = 4
# A short window may not have felt the prior, so this share of the prior's precision is added. A log
# variance's prior is not normal, and is taken to have the precision below.
_PRIOR_SHARE, _LOG_VARIANCE_PRECISION = 0.5, 0.5
_RIDGE = 1e-6


class _Dynamics(NamedTuple):
    """`root` root' is the inverse mass matrix. `gradients` keeps each iteration's first."""

    root: FloatRows
    step: Floats
    momentum: Floats
    gradients: FloatRows


@inner_kernel
def _kick(dynamics: _Dynamics, gradient: Floats, step: float) -> None:
    for j in range(gradient.size):
        add_multiple(dynamics.momentum, step * gradient[j], dynamics.root[j])


@Step
def _trajectory(state: State, dynamics: _Dynamics, path: SiteTransport, tries: Floats) -> None:
    density, momentum, theta = state.density, dynamics.momentum, state.proposed_process.theta
    draw_normals(momentum, state)
    run(path.at_current)
    start = density.value[0] - 0.5 * dot(momentum, momentum)
    copy(dynamics.gradients[state.clock[IN_PIECE]], density.by_theta)

    copy(theta, state.process.theta)
    step = dynamics.step[0] * (_LEAST_JITTER + _JITTER_RANGE * state.rng.random())
    for _ in range(int(min(_PATH_LENGTH / dynamics.step[0] + _ROUNDING_UP, _MOST_STEPS)) or 1):
        _kick(dynamics, density.by_theta, 0.5 * step)
        for j in range(theta.size):
            theta[j] += step * dot(dynamics.root[j], momentum)
        run(path.at_proposal)
        _kick(dynamics, density.by_theta, 0.5 * step)
    log_ratio = density.value[0] - 0.5 * dot(momentum, momentum) - start
    if accept_and_tune(state, tries, log_ratio, dynamics.step, _TARGET_ACCEPTANCE):
        adopt_proposal(state, path.moves_sites)


class Hamiltonian(Move):
    """Its `path` gives the log posterior, and its gradient, as a function of θ alone."""

    name = "hamiltonian"

    @staticmethod
    def applies(problem: Problem, sampler: Sampler) -> bool:
        # With nothing that could follow θ, the conjugate draws do all that this would.
        has_effects = problem.parameters.field != ABSENT or len(problem.groups.levels) > 0
        is_useful = has_effects or not problem.on_lattice
        return sampler != "gibbs" and is_useful and has_site_transport(problem)

    def build(self) -> Program:
        state, problem, size = self.state, self.problem, self.state.process.theta.size
        has_field, has_groups = problem.parameters.field != ABSENT, len(problem.groups.levels) > 0
        self._field = field.new_field_transport(problem) if has_field else None
        self._effects = effects.new_effect_transport(problem) if has_groups else None
        sites = site_transport(state, problem, self.context.surrogate)
        self.path = sites._replace(
            at_current=self._evaluation(state.process, sites.at_current),
            at_proposal=self._evaluation(state.proposed_process, sites.at_proposal),
        )
        gradients, step = np.zeros((self.context.piece, size)), np.array([_FIRST_STEP])
        self._dynamics = _Dynamics(self._first_root(), step, np.zeros(size), gradients)
        self._gradients: list[Floats] = []
        return [_trajectory(state, self._dynamics, self.path, self.tries)]

    def _evaluation(self, process: Process, sites: Program) -> Program:
        """Places the latent values, or finds their residuals, and then passes gradients back."""
        state, problem, density = self.state, self.problem, self.state.density
        is_proposed = process is state.proposed_process
        program = [start_with_prior(density, problem.parameters, process)]
        if self._effects:
            program += effects.follow(problem, self._effects, process, is_proposed)
        if is_proposed:
            program += moments(problem, state, process)
        if self._field:
            program += field.follow(state, problem, self._field, process, is_proposed)
        program += sites
        if self._field:
            program.append(field.field_terms(density, problem, self._field, process))
        if determinant := self.context.prepared.log_determinant:
            program.append(field.dependence_terms(density, problem, determinant, process))
        program += chain_rule(problem, state, process)
        if self._effects:
            program.append(effects.effect_terms(density, problem, self._effects, process))
        return program

    def _first_root(self) -> Floats:
        """Scaled for known latent values, which is as narrow as θ's conditional gets."""
        parameters, columns = self.problem.parameters, self.state.columns
        theta, first = self.state.process.theta, parameters.first_log
        information = np.diag(parameters.quadratic)
        information[:first, :first] += columns @ columns.T * np.exp(-theta[first])
        information[first:, first:] += np.eye(theta.size - first) * columns.shape[1] / 2
        return np.linalg.inv(np.linalg.cholesky(information)).T.copy()

    def begin_window(self) -> None:
        self._gradients = []

    def end_piece(self, length: int) -> None:
        self._gradients.append(self._dynamics.gradients[:length].copy())

    def tune(self, anchor: Anchor) -> None:
        if self._gradients:
            self._fit_mass(np.concatenate(self._gradients))
        problem, fitted, effect_slopes = self.problem, self.context.surrogate, None
        curvature = resistance(self.path, fitted)
        if self._effects:
            effect_slopes = effects.fit_effect_transport(self._effects, problem, anchor, curvature)
        if self._field:
            felt = fitted._replace(curvature=curvature)
            field.fit_field_transport(self._field, problem, anchor, felt, effect_slopes)

    def _fit_mass(self, gradients: Floats) -> None:
        """The gradients' covariance is the information about θ with the residuals fixed."""
        root, quadratic = self._dynamics.root, self.problem.parameters.quadratic
        whitened = gradients[len(gradients) // _SETTLING_DIVISOR :] @ root
        whitened = whitened[np.isfinite(whitened).all(axis=1)]
        if len(whitened) < _FEWEST_GRADIENTS:
            return
        whitened -= whitened.mean(axis=0)
        observed = whitened.T @ whitened / (len(whitened) - 1)
        shrinkage = len(root) / (len(root) + len(whitened))  # towards the diagonal
        information = (1 - shrinkage) * observed + shrinkage * np.diag(np.diag(observed) + _RIDGE)
        prior = np.where(quadratic > 0, quadratic, _LOG_VARIANCE_PRECISION)
        information += _PRIOR_SHARE * (root.T * prior) @ root
        root[:] = np.linalg.solve(np.linalg.cholesky(information), root.T).T
        self._dynamics.step[0] = _STEP_FOR_NEW_MASS
