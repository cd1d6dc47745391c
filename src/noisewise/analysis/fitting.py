"""`noisewise.fit`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from noisewise._interruption import Interruption
from noisewise.analysis.by_level import fit_levels
from noisewise.analysis.checkpoint import Checkpoint
from noisewise.analysis.inputs.arrays import Columns
from noisewise.analysis.inputs.noise_options import NoiseOptions
from noisewise.analysis.inputs.places import Places
from noisewise.analysis.inputs.published import PublishedRelease
from noisewise.analysis.inputs.rows import UserTable
from noisewise.analysis.inputs.settings import (
    Inputs,
    ModelOptions,
    ReadingOptions,
    SamplingOptions,
    Settings,
    TableOptions,
)
from noisewise.analysis.interface import FitResult, StackedResult
from noisewise.analysis.notes import collected_notes
from noisewise.analysis.running import Job, fit_whole
from noisewise.errors import ConvergenceWarning, InputError, flags_explained
from noisewise.io.row_choices import as_entries
from noisewise.noise import Mechanism

FilePath = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | FilePath


def _run(
    inputs: Inputs,
    settings: Settings,
    progress: bool | None,
    keep_draws: bool,
    checkpoint: FilePath | Checkpoint | None,
) -> FitResult | StackedResult:
    has_seed, settings = settings.sampling.seed is not None, settings.checked(inputs)
    if checkpoint is not None:
        if settings.table.by is None and settings.table.release is None:
            raise InputError("checkpoint keeps the finished levels of by or release; give one")
        checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
        if not has_seed:
            seed = checkpoint.seed(settings.sampling.seed)
            settings = replace(settings, sampling=replace(settings.sampling, seed=seed))
    with collected_notes() as notebook, Interruption() as interruption:
        source = (PublishedRelease if settings.table.release else UserTable)(inputs, settings)
        places = Places(inputs, source, lambda: notebook.page("", notebook.notes))
        job = Job(inputs, source, places, notebook, interruption, progress)
        is_long = source.settings.table.by is not None
        result = (
            fit_levels(job, keep_draws=keep_draws, checkpoint=checkpoint)
            if is_long
            else fit_whole(job)
        )
    if interruption.requested.is_set():
        stop = KeyboardInterrupt()
        vars(stop)["result"] = result
        stop.add_note("The draws so far are in this exception's `result`: sys.last_value.result")
        raise stop
    return result


def fit(
    data: Table | ArrayLike,
    outcome: str | ArrayLike | None = None,
    *,
    mechanism: str | Mechanism | Mapping[int, float] | pd.Series | None = None,
    scale: float | str | ArrayLike | None = None,
    epsilon: float | None = None,
    zcdp_rho: float | None = None,
    sensitivity: float | None = None,
    margin: float | str | ArrayLike | None = None,
    margin_level: float | None = None,
    base: int | None = None,
    suppressed_below: float | str | ArrayLike | None = None,
    missing: str | Sequence[str] | None = None,
    marks: str | Sequence[str] | Mapping[str, Any] | None = None,
    all_areas: Table | None = None,
    totals: Table | None = None,
    release: str | None = None,
    by: str | ArrayLike | None = None,
    only: str | Sequence[str] | None = None,
    id: str | ArrayLike | None = None,
    name: str | ArrayLike | None = None,
    covariates: str | Sequence[str] | Mapping[str, ArrayLike] | ArrayLike | None = None,
    noisy_covariates: Mapping[str, tuple[str, Any]] | Sequence[str] | None = None,
    exposure: str | ArrayLike | None = None,
    groups: str | Sequence[str] | Mapping[str, ArrayLike] | None = None,
    intercept: bool = True,
    process: str | None = None,
    adjacency: Any = None,
    car_rho: float | str | None = None,
    latent: str = "count",
    beta_sd: float | None = None,
    variance_prior: str | None = None,
    approximate: bool = False,
    aggregate: str | ArrayLike | None = None,
    level: float = 0.95,
    boundaries: FilePath | None = None,
    boundaries_id: str | None = None,
    sampler: str = "auto",
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    keep_draws: bool = False,
    checkpoint: FilePath | Checkpoint | None = None,
    progress: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep_rows: str | Sequence[str] | None = None,
    drop_rows: str | Sequence[str] | None = None,
) -> FitResult | Any:
    """Estimate the true values behind noisy ones. The keywords mirror `noisewise fit`.

    Wherever a column is named, an array with one entry for each row will do too.

    Args:
        data: A DataFrame, a mapping of names to arrays, a file's path, or the noisy values alone.
        outcome: The column of noisy values. A row where it is empty is predicted.
        mechanism: "laplace", "gaussian", "discrete-gaussian", "double-geometric",
            "random-rounding", "rounding" or "none"; a `noise.Mechanism`; or any integer noise, as
            {noise: probability}.
        scale: λ in exp(-|k|/λ) or exp(-k²/2λ²), as a number or a column. Or give one of:
        epsilon: For Laplace or double geometric noise, λ = sensitivity / ε.
        zcdp_rho: For the two Gaussian mechanisms, λ = sensitivity / √(2ρ).
        sensitivity: 1 unless given.
        margin: The noise's margin of error, as a number or a column.
        margin_level: The probability that the noise is within it; by default 0.9 for a column
            that is named as the ACS names its margins, else 0.95.
        base: Of rounding.
        suppressed_below: A row with no value was withheld because its noisy value was below this.
        missing: Marks of a value that is missing for a reason other than its size.
        marks: What each mark says of the released value, as "(L)=:9,-1=1:4,(D)=:,-=0" or
            {"(L)": (None, 9), "-": 0}: a range that includes its ends, or one value.
        all_areas: A table of every area and its covariates. One that `data` lacks has no value.
        totals: A table of measured sums, with columns by, group, value and scale (0 if exact).
        release: "ddhca", whose rules then set the outcome, noise, threshold, totals and `by`.
        by: The column with a separate fit for each level.
        only: Those of its levels to fit.
        id: The column that names the rows; by default the index, or a file's row count from 1.
        name: The column of each row's name, for the tables and report; by default a column NAME.
        covariates: Terms such as "a, log1p(b), factor(c)", a list of them, or arrays.
        noisy_covariates: For example {"b": ("laplace", 2.0)}: column, mechanism and scale.
        exposure: The column to which the true values are proportional, other things being equal.
        groups: Columns with random effects for each level, or "none". Under the count model the
            default is those of `aggregate` and `totals`.
        intercept: Whether the regression has one.
        process: "iid", "reg", "car" or "icar"; by default the first that uses all that is given.
        adjacency: A file's path, pairs of IDs, {ID: neighbours}, a graph of networkx or libpysal,
            or a 0/1 matrix in row order.
        car_rho: CAR's spatial dependence, in [0, 1), or "estimate"; 0.95 unless given.
        latent: "count" for true values 0, 1, 2, ..., or "lognormal" for positive amounts.
        beta_sd: The SD of each coefficient's normal prior. The default prior suits any units.
        variance_prior: "gamma:SHAPE,RATE" or "invgamma:SHAPE,SCALE", on σ².
        approximate: Treat the noise as Gaussian, as Irimata et al. do for comparison.
        aggregate: The column by which to total the rows.
        level: The probability of each interval.
        boundaries: A GeoJSON, shapefile, GeoPackage or GeoParquet file, for maps.
        boundaries_id: Its field of IDs, if that cannot be told from the values.
        sampler: "auto"; or for the lognormal model, "direct" or the papers' plain "gibbs".
        chains: The number of chains.
        warmup: Iterations to discard from each chain.
        draws: Iterations to keep from each chain; by default, as many as convergence takes.
        max_draws: The cap on those when `draws` is not given.
        time_limit: Seconds after which a fit stops sampling, and keeps its draws.
        threads: How many chains or levels run at once. The result does not depend on it.
        seed: By default a new one, which the result records.
        keep_draws: With `by`, keep every level's draws as well as its tables.
        checkpoint: With `by`, a folder that keeps each finished level, for the same call to resume.
        progress: Whether to show a progress bar; by default, on a terminal only.
        encoding: A file's text encoding, where it is ambiguous.
        decimal: "point" or "comma", where it is ambiguous.
        sheet: The worksheet of an .xlsx file, or the table in a zip archive.
        keep_rows: IDs of rows that are areas, though they look like totals. * fits any text.
        drop_rows: IDs of rows to leave out, such as totals that were not recognised.

    Returns:
        A `FitResult`, or with `by` or `release`, a `StackedResult`.

    Raises:
        KeyboardInterrupt: After Ctrl-C. If there were draws by then, its `result` has them.
        InputError: For a mistake in the data or keywords, naming the place and the cause.

    Warns:
        ConvergenceWarning: If the chains stop short of R-hat ≤ 1.01 and ESS ≥ 400.
    """
    with flags_explained():
        columns = Columns(data, outcome)
        settings = Settings(
            table=TableOptions(
                outcome=columns.outcome,
                id=columns.name(id, "id"),
                aggregate=columns.name(aggregate, "aggregate"),
                by=columns.name(by, str(getattr(by, "name", None) or "part")),
                only=only,
                release=release,
                name=columns.name(name, "name"),
            ),
            noise=NoiseOptions(
                mechanism=mechanism,
                scale=columns.name(scale, "scale"),
                epsilon=epsilon,
                zcdp_rho=zcdp_rho,
                sensitivity=sensitivity,
                margin=columns.name(margin, "margin"),
                margin_level=margin_level,
                base=base,
                suppressed_below=columns.name(suppressed_below, "suppressed_below"),
                missing=missing,
                marks=marks,
            ),
            model=ModelOptions(
                covariates=columns.covariates(covariates),
                intercept=intercept,
                noisy_covariates=columns.covariate_noise(noisy_covariates),
                exposure=columns.name(exposure, "exposure"),
                groups=columns.groups(groups),
                process=process,
                car_rho=car_rho,
                latent=latent,
                beta_sd=beta_sd,
                variance_prior=variance_prior,
                approximate=approximate,
            ),
            sampling=SamplingOptions(
                sampler, chains, warmup, draws, max_draws, time_limit, threads, seed
            ),
            reading=ReadingOptions(
                encoding,
                decimal,
                sheet,
                boundaries_id,
                as_entries(keep_rows),
                as_entries(drop_rows),
            ),
            level=level,
        )
        inputs = Inputs(columns.data, all_areas, totals, adjacency, boundaries)
        result = _run(inputs, settings, progress, keep_draws, checkpoint)
    if not result.converged:
        warnings.warn(result.convergence, ConvergenceWarning, stacklevel=2)
    return result
