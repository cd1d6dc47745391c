"""A result in plain words, for the terminal and the report."""

import math
from typing import Any

from noisewise.analysis.outputs import verdict
from noisewise.analysis.outputs.spelling import (
    aligned,
    counted,
    estimate_cells,
    number,
    paragraph,
    percent,
)
from noisewise.analysis.result import FitData, StackData
from noisewise.noise.mechanisms import get_mechanism

_PROCESSES = {
    "iid": "one distribution for all rows (IID)",
    "reg": "a regression (REG)",
    "car": "a spatial regression (CAR)",
    "icar": "an intrinsic spatial regression (ICAR)",
}
_SUMMARY_PARAMETERS = 12
_SUMMARY_LEVELS = 12


def _noise(run: dict[str, Any]) -> str:
    settings = run["settings"]
    # Format version 1 began without "noise", when the name of a mechanism was enough.
    noise = run.get("noise") or get_mechanism(settings["mechanism"]).describe(settings["scale"])
    if (margin := settings.get("margin")) is not None:
        size = f"in column {margin!r}" if isinstance(margin, str) else f"of {margin:g}"
        noise += f", from a {100 * settings['margin_level']:g}% margin of error {size}"
    return noise + (", approximated as Gaussian" if settings["approximate"] else "")


def _process(settings: dict[str, Any]) -> str:
    additions = [] if settings["intercept"] else ["without an intercept"]
    if exposure := settings.get("exposure"):
        additions.append(f"in proportion to {exposure!r}")
    if groups := settings.get("groups"):
        additions.append(f"with an effect for each level of {' and '.join(map(repr, groups))}")
    return (
        f"The true values are {'counts' if settings['latent'] == 'count' else 'lognormal'} and "
        f"follow {_PROCESSES[settings['process']]}"
        + (f" on {', '.join(settings['covariates'])}" if settings["covariates"] else "")
        + "".join(f", {addition}" for addition in additions)
    )


def _absences(run: dict[str, Any]) -> list[str]:
    withheld, measured = run.get("rows_withheld", 0), run.get("measured_totals", 0)
    sentences = []
    if withheld:
        threshold = run["settings"].get("suppressed_below")
        limit = f"{threshold:g}" if isinstance(threshold, int | float) else "a threshold"
        verb = "was" if withheld == 1 else "were"
        value = "count" if run["settings"]["mechanism"] == "none" else "noisy value"
        has_ranges = run["settings"].get("marks") or not (
            threshold or run["settings"].get("release")
        )
        reason = ", with only a range given" if has_ranges else f" for a {value} below {limit}"
        sentences.append(f"{counted(withheld, 'row')} {verb} withheld{reason}")
    if empty := run["rows_without_outcome"] - withheld:
        verb = "is" if empty == 1 else "are"
        source = "the model and the totals" if measured else "the model alone"
        sentences.append(f"{counted(empty, 'row')} with no outcome {verb} predicted from {source}")
    if measured:
        sentences.append(f"The fit uses {counted(measured, 'measured total')}")
    return sentences


def describe_model(run: dict[str, Any]) -> str:
    """The data, the noise and the model."""
    settings = run["settings"]
    sentences = [
        f"{counted(run['rows'], 'row')} of {settings['outcome']!r}, with {_noise(run)}",
        _process(settings),
        *(
            f"The covariate {noise['column']!r} has "
            + get_mechanism(noise["mechanism"]).describe(noise["scale"])
            for noise in settings["noisy_covariates"]
        ),
        *_absences(run),
    ]
    return ". ".join(sentences) + "."


def describe_stack(stack: StackData) -> str:
    """What was fitted."""
    levels = counted(len(stack.run["levels"]), "level")
    return (
        f"A separate fit for each of {levels} of {stack.by!r}: {counted(stack.run['rows'], 'row')}."
    )


def parameter_rows(result: FitData) -> list[list[str]]:
    """Each parameter's name, estimate, SD, limits, ESS and R-hat."""
    return [
        [row.parameter, *estimate_cells(row), f"{row.ess_bulk:,.0f}", f"{row.rhat:.3f}"]
        for row in result.parameters.itertuples()
    ]


def level_cells(record: dict[str, Any]) -> list[str]:
    """One level's status, rows, withheld rows, highest R-hat and lowest ESS."""
    rhat = record.get("highest_rhat")
    return [
        record["status"],
        *(number(record.get(key, math.nan)) for key in ("rows", "rows_withheld")),
        "" if rhat is None else f"{rhat:.3f}",
        number(record.get("lowest_ess", math.nan)),
    ]


def _parameter_lines(result: FitData) -> list[str]:
    rows = parameter_rows(result)
    shown = rows if len(rows) <= _SUMMARY_PARAMETERS else rows[:7] + rows[-4:]
    headings = ["parameter", "mean", "sd", f"{percent(result.level)} from", "to", "ESS", "R-hat"]
    lines = aligned([headings, *shown])
    if len(shown) < len(rows):
        lines.insert(-4, f"({len(rows) - len(shown)} more)")
    return lines


def summarise(result: FitData) -> str:
    """The model, the parameters and the verdicts, in a screenful."""
    run = result.run
    verdicts = (
        verdict.describe_check(run),
        verdict.describe_outliers(result),
        verdict.describe_score(run),
        verdict.describe_convergence(result) if result.converged else "NOT CONVERGED.",
    )
    closing = [paragraph(text) for text in verdicts if text]
    return "\n".join([paragraph(describe_model(run)), "", *_parameter_lines(result), "", *closing])


def summarise_stack(stack: StackData) -> str:
    """The first levels and the verdict, in a screenful."""
    records = stack.run["levels"]
    rows = [[record["level"], *level_cells(record)] for record in records[:_SUMMARY_LEVELS]]
    lines = aligned([[stack.by, "status", "rows", "withheld", "R-hat", "ESS"], *rows])
    if len(rows) < len(records):
        lines.append(f"({len(records) - len(rows):,} more)")
    closing = verdict.describe_levels(stack) if stack.converged else "NOT ALL LEVELS CONVERGED."
    return "\n".join([paragraph(describe_stack(stack)), "", *lines, "", paragraph(closing)])
