"""`impute_table`: the agency's side, on a table."""

import secrets
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Bools, Floats
from noisewise.errors import InputError, flags_explained
from noisewise.io.row_choices import RowChoices
from noisewise.io.tables import InputTable
from noisewise.multiplied.imputation import ImputationType, impute
from noisewise.multiplied.multivariate import impute_jointly
from noisewise.multiplied.noise import Noise
from noisewise.multiplied.release import Release, multiply
from noisewise.multiplied.tables.files import FilePath, Source, naming_place
from noisewise.multiplied.tables.imputed import ImputedTable, check_names, long_form, risk_table
from noisewise.multiplied.tables.request import ColumnModel, Request, as_typed, parse_models

_FORMAT_VERSION = 1
_SEED_BITS = 128
_MOST_OUTPUT_ROWS = 100_000_000


def _read_indicator(table: InputTable, column: str) -> Bools:
    meanings = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}
    flags = np.array([meanings.get(cell.lower(), -1) for cell in table.text(column)])
    table.require(flags >= 0, column, "'{cell}' is neither 1 (left alone) nor 0 (multiplied)")
    return flags == 1


def _build_release(table: InputTable, model: ColumnModel, request: Request) -> Release:
    """The column's released values: as read, or multiplied here."""
    values = table.numbers(model.name)
    unperturbed = _read_indicator(table, model.indicator) if model.indicator else None
    with naming_place(table, model.name):
        if request.multiply:
            return multiply(
                values,
                model.population,
                model.noise,
                stream(request.seed, "impute", "noise", table.find(model.name)),
                threshold=model.threshold,
                indicator=request.case == "i" and model.threshold is not None,
            )
        return Release(
            values,
            model.population,
            model.noise,
            threshold=model.threshold,
            unperturbed=unperturbed,
        )


def _draw(table: InputTable, releases: Sequence[Release], request: Request) -> Floats:
    """The imputations, with shape (imputations, rows, columns)."""
    rng = stream(request.seed, "impute", "imputations")
    options = {name: getattr(request, name) for name in ("imputations", "type", "sweeps")}
    if len(releases) > 1:
        return impute_jointly(releases, rng, **options)
    with naming_place(table, request.models[0].name):
        return impute(releases[0], rng, **options)[..., None]


def _round(imputed: Floats, models: Sequence[ColumnModel], decimals: int) -> Floats:
    rounded = imputed.round(decimals) + 0.0  # Adding zero turns -0 into 0.
    for index, model in enumerate(models):
        if model.noise and model.population == "lognormal" and (rounded[..., index] == 0).any():
            raise InputError(
                f"--decimals {decimals} rounds values of {model.name!r} to 0, which the lognormal "
                "model cannot analyse; keep more decimals"
            )
    return rounded


def _record(source: Source, typed: dict[str, list[str] | None], request: Request) -> dict[str, Any]:
    """What the agency needs in order to repeat the run."""
    names = ("multiply", "case", "type", "imputations", "sweeps", "decimals")
    return {
        "format_version": _FORMAT_VERSION,
        "versions": {name: version(name) for name in ("noisewise", "numpy", "numba")},
        "file": source.path and str(source.path),
        "seed": str(request.seed),  # As text, since other programs round a 128-bit number.
        **typed,
        **{name: np.asarray(getattr(request, name)).item() for name in names},
    }


def _impute(source: Source, typed: dict[str, list[str] | None], request: Request) -> ImputedTable:
    table = source.records([model.name for model in request.models])
    check_names(table, request)
    if len(table) * request.imputations > _MOST_OUTPUT_ROWS:
        raise InputError(
            f"{request.imputations:,} imputations of {len(table):,} rows are more than the limit "
            f"of {_MOST_OUTPUT_ROWS:,} rows of output; ask for fewer --imputations"
        )
    releases = [_build_release(table, model, request) for model in request.models]
    imputed = _draw(table, releases, request)
    if request.decimals is not None:
        imputed = _round(imputed, request.models, int(request.decimals))
    return ImputedTable(
        long_form(table, source.cells(table), request, releases, imputed),
        _record(source, typed, request),
        source.path,
        partial(risk_table, table, request.models, releases, imputed),
    )


@flags_explained()
def impute_table(
    data: pd.DataFrame | FilePath,
    column: str | Sequence[str],
    *,
    population: str | Sequence[str],
    noise: Noise | str | Sequence[Noise | str | None],
    threshold: float | str | Sequence[float | str | None] | None = None,
    indicator: str | Sequence[str | None] | None = None,
    multiply: bool = False,
    case: str | None = None,
    type: ImputationType = "a",
    imputations: int = 5,
    sweeps: int | None = None,
    decimals: int | None = None,
    keep_indicator: bool = False,
    keep_noise: bool = False,
    seed: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep_rows: str | Sequence[str] | None = None,
    drop_rows: str | Sequence[str] | None = None,
) -> ImputedTable:
    """Impute the originals of noise-multiplied columns. The keywords mirror `noisewise impute`.

    Several columns are imputed jointly. `population`, `noise`, `threshold` and `indicator` then
    take one value for all, or a list with one for each.

    Args:
        data: A DataFrame or a file's path, with one record a row.
        column: The noise-multiplied values, or under `multiply` the originals.
        population: "normal" or "lognormal", the distribution of the originals.
        noise: Such as `UniformNoise(0.3)` or "uniform:0.3"; None for a column without noise.
        threshold: Only the originals above it were multiplied.
        indicator: With `threshold`, a column that is 1 where the value was left alone (case i).
        multiply: Apply the noise first.
        case: With `multiply` and `threshold`, "i" uses the knowledge of which were multiplied.
        type: "a" draws from the posterior, "b" at the maximum likelihood estimate.
        imputations: How many.
        sweeps: The steps of each chain; by default, as the data need.
        decimals: Round the imputations, so that their digits do not tell them from originals.
        keep_indicator: Put the indicator, which is confidential, in the table.
        keep_noise: Put the imputed multipliers, which are confidential, in the table.
        seed: Keep it secret. By default it comes from the operating system.
        encoding: A file's text encoding, where it is ambiguous.
        decimal: "point" or "comma", where it is ambiguous.
        sheet: A workbook's sheet.
        keep_rows: IDs of rows to keep though they look like totals, or such as "row 12".
        drop_rows: Likewise, rows to leave out.
    """
    typed = {
        "column": as_typed(column),
        "population": as_typed(population),
        "noise": as_typed(noise),
        "threshold": as_typed(threshold),
        "indicator": as_typed(indicator),
    }
    request = Request(
        models=parse_models(**typed),
        multiply=multiply,
        case=case,
        type=type,
        imputations=imputations,
        sweeps=sweeps,
        decimals=decimals,
        keep_indicator=keep_indicator,
        keep_noise=keep_noise,
        seed=secrets.randbits(_SEED_BITS) if seed is None else seed,
    )
    source = Source(data, encoding, decimal, sheet, RowChoices(keep_rows, drop_rows))
    return _impute(source, typed, request)
