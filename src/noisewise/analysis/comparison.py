"""Choosing between models of the same released values, by their leave-one-out scores."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noisewise.analysis.checks import verdicts
from noisewise.analysis.interface import FitResult, StackedResult, load
from noisewise.analysis.outputs.spelling import aligned, counted, listed, paragraph
from noisewise.errors import InputError
from noisewise.io.folders import RUN_FILE

Fit = FitResult | StackedResult | str | os.PathLike[str]

_NUMBERS = ("observed", "score", "pareto_k")
# The normal approximation fails for smaller differences (Sivula et al., 2020).
_SMALLEST_DIFFERENCE = 4
_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class _Scored:
    name: str
    checks: pd.DataFrame  # indexed and sorted by each row's name
    run: dict[str, Any]


def _read_folder(folder: Path) -> tuple[pd.DataFrame | None, dict[str, Any]]:
    if not (folder / RUN_FILE).exists():
        raise InputError(f"{folder}: has no {RUN_FILE}; give the --out folder of a noisewise fit")
    try:
        run = json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))
        if "checks.csv" not in run["files"]:
            return None, run
        text = pd.read_csv(folder / "checks.csv", dtype=str, keep_default_na=False)
        numbers = {name: [float(cell or "nan") for cell in text[name]] for name in _NUMBERS}
        if text["id"].empty or np.isnan(numbers["score"]).any():
            raise ValueError("a score is missing")
        return text.assign(**numbers), run
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder}: its {RUN_FILE} or checks.csv is absent or damaged") from None


def _scored(name: str, fit: Fit) -> _Scored:
    if isinstance(fit, str | os.PathLike) and os.path.isdir(fit):
        checks, run = _read_folder(Path(fit))
    else:
        result = load(fit) if isinstance(fit, str | os.PathLike) else fit
        if not isinstance(result, FitResult | StackedResult):
            raise InputError(f"{name}: is a {type(fit).__name__}, not a result or a path to one")
        checks, run = result.checks, result.run
    if checks is None:
        raise InputError(f"{name}: has no leave-one-out scores; fit it again with this noisewise")
    # Without the marks that protect text in a spreadsheet. A stack's level comes before its IDs.
    keys = [
        column.str.replace(r'^="(.*)"$|^\'+', r"\1", regex=True)
        for _, column in checks.loc[:, :"id"].items()
    ]
    rows = keys[0] if len(keys) == 1 else keys[0] + ", " + keys[1]
    return _Scored(name, checks.set_axis(rows.tolist()).sort_index(kind="stable"), run)


def _require_same_values(first: _Scored, other: _Scored) -> None:
    advice = "scores can be compared only between fits of the same released values"
    names, ours, theirs = f"{first.name} and {other.name}", first.checks, other.checks
    if not ours.index.equals(theirs.index):
        apart = ours.index.symmetric_difference(theirs.index).tolist()
        raise InputError(f"{names} score different rows ({listed(apart)}); {advice}")
    same = np.isclose(ours["observed"], theirs["observed"], rtol=1e-12, atol=0, equal_nan=True)
    if not same.all():
        apart = ours.index[~same].tolist()
        raise InputError(f"{names} have different noisy values (rows {listed(apart)}); {advice}")
    thresholds = {each.run["settings"].get("suppressed_below") for each in (first, other)}
    if len(thresholds) > 1 and ours["observed"].isna().any():
        raise InputError(f"{names} differ in --suppressed-below; {advice}")


def _default_name(position: int, fit: Fit) -> str:
    return os.fspath(fit) if isinstance(fit, str | os.PathLike) else f"fit {position}"


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> pd.DataFrame:
    """Rank fits of the same released values by how well each predicts a value from the others.

    Args:
        fits: Two or more, with or without names: results, folders that they wrote, or saved files.

    Returns:
        A row for each fit, best first: fit, score, se, difference (from the best), difference_se,
        unreliable_rows and converged. Judge a difference by `difference_se`, which comes from the
        rows' paired differences, and not by the much larger `se`.
    """
    named: list[tuple[str, Fit]] = []
    if isinstance(fits, Mapping):
        named = [(str(name), fit) for name, fit in fits.items()]
    elif isinstance(fits, Sequence) and not isinstance(fits, str):
        named = [(_default_name(position, fit), fit) for position, fit in enumerate(fits, start=1)]
    if len(named) < 2:
        raise InputError("a comparison needs two or more fits, as a list or by name in a dict")
    scored = [_scored(name, fit) for name, fit in named]
    for other in scored[1:]:
        _require_same_values(scored[0], other)
    scored.sort(key=lambda each: -each.checks["score"].sum())
    best = scored[0].checks["score"].to_numpy()
    rows = [
        (
            each.name,
            *verdicts.sum_with_error(each.checks["score"].to_numpy()),
            *verdicts.sum_with_error(each.checks["score"].to_numpy() - best),
            verdicts.count_unreliable(each.checks),
            each.run["converged"],
        )
        for each in scored
    ]
    numbers = ["score", "se", "difference", "difference_se"]
    table = pd.DataFrame(rows, columns=["fit", *numbers, "unreliable_rows", "converged"])
    return table.astype(dict.fromkeys(numbers, float))


def describe_comparison(table: pd.DataFrame) -> str:
    """What `compare` returned, and what follows from it, for a terminal."""
    rows = [["fit", "score", "SE", "difference", "its SE"]]
    rows += [[row[0], *(f"{x:,.1f}" for x in row[1:5])] for row in table.itertuples(index=False)]
    rows[1][3:] = ["best", ""]
    best, others = table["fit"].iloc[0], table.iloc[1:]
    margin = (_STANDARD_ERRORS * others["difference_se"]).clip(lower=_SMALLEST_DIFFERENCE)
    is_worse = -others["difference"] > margin
    sentences = []
    if worse := others["fit"][is_worse].tolist():
        sentences.append(f"{best} predicts the released values better than {listed(worse)}.")
    if close := others["fit"][~is_worse].tolist():
        sentences.append(f"These data do not tell {best} from {listed(close)}.")
    for row in table.itertuples():
        if not row.converged:
            sentences.append(f"{row.fit} has not converged, so its score may be wrong.")
        if row.unreliable_rows:
            rows_in_doubt = counted(row.unreliable_rows, "row")
            sentences.append(f"The score of {row.fit} may be too high for {rows_in_doubt}.")
    return "\n".join([*aligned(rows), "", paragraph(" ".join(sentences))])
