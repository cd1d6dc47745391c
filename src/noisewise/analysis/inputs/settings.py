"""The options of a fit, by subject. Each is checked here, before any file is read."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from noisewise.analysis.inputs import limits, options
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.options import flag, unless_none
from noisewise.analysis.inputs.terms import split_terms
from noisewise.areal.model import choices
from noisewise.areal.model.description import VariancePrior
from noisewise.areal.model.priors import DEFAULT_VARIANCE_PRIORS
from noisewise.errors import InputError
from noisewise.noise import IntegerNoise, Mechanism
from noisewise.releases import RELEASES


@dataclass(frozen=True)
class Inputs:
    """Each input of a fit: a path, a caller's object, or None."""

    data: Any
    all_areas: Any
    totals: Any
    adjacency: Any
    boundaries: Any

    def record(self) -> dict[str, str | None]:
        """Each input's path or type, for run.json."""

        def describe(source: object) -> str | None:
            if isinstance(source, str | os.PathLike):
                return os.fspath(source)
            return None if source is None else f"<{type(source).__name__}>"

        return {role: describe(source) for role, source in vars(self).items()}


@dataclass(frozen=True)
class ReadingOptions:
    """What settles an ambiguous file. The readers check these."""

    encoding: str | None
    decimal: str | None
    sheet: str | None
    boundaries_id: str | None
    keep_rows: tuple[str, ...] = ()
    drop_rows: tuple[str, ...] = ()


@dataclass(frozen=True)
class TableOptions:
    """What the table's columns are. A `release` knows its own `outcome` and `by`."""

    outcome: str | None
    id: str | None
    aggregate: str | None
    by: str | None
    only: Sequence[str] | None
    release: str | None
    name: str | None = None

    def checked(self) -> TableOptions:
        """These options in their standard form, or an `InputError`."""
        if self.outcome is None and self.release is None:
            raise InputError("--outcome is needed: name the column of noisy values")
        if self.only is not None and self.by is None and self.release is None:
            raise InputError("--only chooses among the levels of --by; name that column too")
        return TableOptions(
            outcome=unless_none(str, self.outcome),
            id=unless_none(str, self.id),
            aggregate=unless_none(str, self.aggregate),
            by=unless_none(str, self.by),
            only=unless_none(options.names, self.only, "only"),
            release=unless_none(options.choice, self.release, "release", tuple(RELEASES)),
            name=unless_none(str, self.name),
        )


@dataclass(frozen=True)
class ModelOptions:
    """What is believed of the true values. `groups` is None for the default."""

    covariates: Any
    intercept: bool
    noisy_covariates: Any
    exposure: str | None
    groups: tuple[str, ...] | None
    process: str | None
    car_rho: float | str | None
    latent: str
    beta_sd: float | None
    variance_prior: Any
    approximate: bool

    def checked(self, *, has_adjacency: bool) -> ModelOptions:
        """These options in their standard form, with defaults filled in, or an `InputError`."""
        covariates = split_terms(self.covariates)
        if not (self.intercept or covariates):
            raise InputError("--no-intercept leaves no coefficient; add --covariates")
        process = options.choose_process(
            self.process, has_covariates=bool(covariates), has_adjacency=has_adjacency
        )
        groups = unless_none(options.names, self.groups, "groups")
        prior: Any = unless_none(options.parse_variance_prior, self.variance_prior)
        return ModelOptions(
            covariates=covariates,
            intercept=bool(self.intercept),
            noisy_covariates=options.parse_covariate_noise(self.noisy_covariates),
            exposure=unless_none(str, self.exposure),
            groups=() if groups == ("none",) else groups,
            process=process,
            car_rho=options.spatial_dependence(self.car_rho, process),
            latent=options.choice(self.latent, "latent", choices.LATENTS),
            beta_sd=unless_none(options.positive, self.beta_sd, "beta_sd"),
            variance_prior=prior and VariancePrior(*prior),
            approximate=bool(self.approximate),
        )


@dataclass(frozen=True)
class SamplingOptions:
    """How the posterior is drawn from. None leaves a choice to the sampler."""

    sampler: str
    chains: int
    warmup: int | None
    draws: int | None
    max_draws: int | None
    time_limit: float | None
    threads: int | None
    seed: Any

    def checked(self) -> SamplingOptions:
        """These options in their standard form, with a seed, or an `InputError`."""
        if self.draws is not None and self.max_draws is not None:
            raise InputError("--draws fixes the length of the chains, so leave out --max-draws")
        seed = secrets.randbits(31) if self.seed is None else self.seed
        return SamplingOptions(
            sampler=options.choice(self.sampler, "sampler", choices.SAMPLERS),
            chains=options.whole(self.chains, "chains", 1, limits.MAX_CHAINS),
            warmup=options.iterations(self.warmup, "warmup"),
            draws=options.iterations(self.draws, "draws"),
            max_draws=options.iterations(self.max_draws, "max_draws"),
            time_limit=unless_none(options.positive, self.time_limit, "time_limit"),
            threads=unless_none(options.whole, self.threads, "threads", 1, limits.MAX_THREADS),
            seed=options.whole(seed, "seed", 0, limits.MAX_SEED),
        )


@dataclass(frozen=True)
class Settings:
    """All the options of a fit."""

    table: TableOptions
    noise: NoiseOptions
    model: ModelOptions
    sampling: SamplingOptions
    reading: ReadingOptions
    level: float

    def checked(self, inputs: Inputs) -> Settings:
        """Each part checked, and then that the parts and the `inputs` go together."""
        table = self.table.checked()
        if table.release is not None:
            self._refuse_what_a_release_sets(inputs)
        settings = replace(
            self,
            table=table,
            noise=self.noise if table.release else self.noise.checked(),
            model=self.model.checked(has_adjacency=inputs.adjacency is not None),
            sampling=self.sampling.checked(),
            level=options.interval_level(self.level),
        )
        if self.noise.margin_level is not None and self.noise.margin is inputs.totals is None:
            raise InputError("--margin-level goes with --margin; for the intervals, give --level")
        settings._require_a_model_that_can(inputs)
        return settings

    def record(self) -> dict[str, Any]:
        """The flat mapping, by keyword, that run.json holds."""
        prior = self.model.variance_prior or DEFAULT_VARIANCE_PRIORS[self.model.latent]
        mechanism = self.noise.mechanism
        flat = vars(self.table) | vars(self.noise) | asdict(self.model) | vars(self.sampling)
        flat |= {
            "mechanism": mechanism.name if isinstance(mechanism, Mechanism) else mechanism,
            "variance_prior": f"{prior.family}:{prior.shape!r},{prior.second!r}",
            "level": self.level,
            "keep_rows": self.reading.keep_rows,
            "drop_rows": self.reading.drop_rows,
        }
        if isinstance(mechanism, IntegerNoise):
            flat["noise_probabilities"] = dict(mechanism.probabilities)
        return json.loads(json.dumps(flat))  # Tuples become lists, as they are once saved.

    def _refuse_what_a_release_sets(self, inputs: Inputs) -> None:
        given = {"outcome": self.table.outcome, "by": self.table.by, "totals": inputs.totals}
        for keyword, value in (given | vars(self.noise)).items():
            if value is not None:
                raise InputError(
                    f"--release {self.table.release} sets {flag(keyword)} itself; leave it out"
                )

    def _require_a_model_that_can(self, inputs: Inputs) -> None:
        mechanism = self.noise.mechanism
        if inputs.totals is not None:
            choices.check_totals_are_safe(mechanism.bounded, mechanism.describe(None))
        noise = {
            "--release": self.table.release is not None,
            "--suppressed-below": self.noise.suppressed_below is not None,
            "--totals": inputs.totals is not None,
        }
        if mechanism is not None:
            noise[mechanism.describe(None)] = mechanism.tail_power is None
        exact = [name for name, is_used in noise.items() if is_used]
        model, sampler = self.model, self.sampling.sampler
        obstacle = choices.obstacle_to_exact_counts(model.latent, model.approximate, sampler)
        if exact and obstacle:
            raise InputError(f"{exact[0]} {obstacle}")
        estimates_rho = model.car_rho == options.ESTIMATE
        choices.check_sampler(
            sampler, model.latent, has_groups=bool(model.groups), estimates_rho=estimates_rho
        )
        if model.variance_prior:
            choices.check_variance_family(model.variance_prior.family, model.latent)
