"""A result in plain words, for the terminal, the warning and the report."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from noisewise.analysis.result import FitData

_MECHANISMS = {
    "laplace": "Laplace",
    "gaussian": "Gaussian",
    "discrete-gaussian": "discrete Gaussian",
    "double-geometric": "double geometric",
}
_PROCESSES = {
    "iid": "one distribution for all rows (IID)",
    "reg": "a regression (REG)",
    "car": "a spatial regression (CAR)",
    "icar": "an intrinsic spatial regression (ICAR)",
}
_SUMMARY_PARAMETERS = 12
_LINE_WIDTH = 96


def percent(level: float) -> str:
    """Such as "95%"."""
    return f"{100 * level:.10g}%"


def number(value: float, precision: float = math.nan) -> str:
    """`value` to the second significant digit of `precision`, such as its SD, or of itself."""
    if math.isnan(value):
        return ""
    if math.isinf(value) or abs(value) >= 1e12:
        return f"{value:.3g}"
    if not 0 < precision < math.inf:
        return f"{value:,.0f}" if value == round(value) or abs(value) >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(precision)))
    return f"{value:z,.{decimals}f}" if decimals <= 6 else f"{value:.4g}"


def _noise(mechanism: str, scale: float | str) -> str:
    size = f"the scale in column {scale!r}" if isinstance(scale, str) else f"scale {scale:.4g}"
    return f"{_MECHANISMS[mechanism]} noise of {size}"


def describe_model(run: dict[str, Any]) -> str:
    """The data, the noise and the model."""
    settings, empty = run["settings"], run["rows_without_outcome"]
    sentences = [
        f"{run['rows']:,} row{'s' * (run['rows'] > 1)} of {settings['outcome']!r}, with "
        + _noise(settings["mechanism"], settings["scale"])
        + (", approximated as Gaussian" if settings["approximate"] else ""),
        f"The true values are {'counts' if settings['latent'] == 'count' else 'lognormal'} and "
        f"follow {_PROCESSES[settings['process']]}"
        + (f" on {', '.join(settings['covariates'])}" if settings["covariates"] else "")
        + ("" if settings["intercept"] else ", without an intercept"),
    ]
    sentences += [
        f"The covariate {noise['column']!r} has {_noise(noise['mechanism'], noise['scale'])}"
        for noise in settings["noisy_covariates"]
    ]
    if empty:
        rows = "1 row with no outcome is" if empty == 1 else f"{empty:,} rows with no outcome are"
        sentences.append(f"{rows} predicted from the model alone")
    return ". ".join(sentences) + "."


def _all_diagnostics(result: FitData) -> pd.DataFrame:
    latent = result.latent_diagnostics
    named = [
        result.parameters.assign(name=result.parameters["parameter"]),
        latent.assign(name="the true value of row " + latent["id"]),
    ]
    table = pd.concat([each[["name", "rhat", "ess_bulk", "ess_tail"]] for each in named])
    return table.reset_index(drop=True).fillna({"rhat": math.inf, "ess_bulk": 0, "ess_tail": 0})


def describe_convergence(result: FitData) -> str:
    """Whether the result can be trusted, and if not, why and what to do."""
    run, table = result.run, _all_diagnostics(result)
    target, chains = run["target"], run["settings"]["chains"]
    length = f"{chains} chain{'s' * (chains > 1)} of {run['draws']:,} draws"
    ess = table[["ess_bulk", "ess_tail"]].min(axis="columns")
    rhat_at, ess_at = table["rhat"].idxmax(), ess.idxmin()
    rhat, fewest = table["rhat"][rhat_at], math.floor(ess[ess_at])
    if result.converged:
        return (
            f"Converged: with {length}, every parameter and true value has an R-hat of at most "
            f"{rhat:.3f} and at least {fewest:,} effective draws."
        )
    faults = []
    if rhat > target["rhat"]:
        faults.append(
            f"the chains disagree about {table['name'][rhat_at]} "
            f"(R-hat {rhat:.3f}; it should be at most {target['rhat']:g})"
        )
    if fewest < target["ess"]:
        faults.append(
            f"the draws of {table['name'][ess_at]} are worth {fewest:,} independent ones "
            f"(there should be {target['ess']:g})"
        )
    if run["settings"]["draws"] is not None:
        advice = "Leave out --draws, so that the fit runs for as long as it needs"
    elif run["settings"]["sampler"] == "direct":
        advice = "Use --sampler auto, which mixes faster, or raise --max-draws"
    else:
        advice = "Raise --max-draws, or try a simpler model"
    return (
        f"The fit has not converged, so its estimates and intervals may be wrong. After {length}, "
        f"{', and '.join(faults) or 'the diagnostics fall short'}. {advice}."
    )


def estimate_cells(row: Any, *, whole: bool = False) -> list[str]:
    """The mean, SD and limits of a table's row, to the digits that the SD warrants."""
    spread = max(row.sd, 0.1) if whole else row.sd
    limits = [number(limit, math.nan if whole else spread) for limit in (row.lower, row.upper)]
    return [number(row.mean, spread), number(row.sd, spread), *limits]


def _printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would act on."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _parameter_lines(result: FitData) -> list[str]:
    table, level = result.parameters, percent(result.level)
    shown = table if len(table) <= _SUMMARY_PARAMETERS else table.iloc[[*range(7), *range(-4, 0)]]
    rows = [["parameter", "mean", "sd", f"{level} from", "to", "ESS", "R-hat"]]
    rows += [
        [_printable(row.parameter), *estimate_cells(row), f"{row.ess_bulk:,.0f}", f"{row.rhat:.3f}"]
        for row in shown.itertuples()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]
    if len(shown) < len(table):
        lines.insert(-4, f"({len(table) - len(shown)} more)")
    return lines


def summarise(result: FitData) -> str:
    """The model, the parameters and the verdict, in a screenful."""
    verdict = describe_convergence(result) if result.converged else "NOT CONVERGED."
    model, verdict = (
        textwrap.fill(_printable(text), _LINE_WIDTH, break_on_hyphens=False)
        for text in (describe_model(result.run), verdict)
    )
    return "\n".join([model, "", *_parameter_lines(result), "", verdict])
