"""Whether a result can be trusted, and if not, why and what to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise.analysis.checks.verdicts import most_unlike_their_covariates
from noisewise.analysis.outputs.spelling import counted, listed, number
from noisewise.analysis.result import FitData, StackData

_WRONG = "so its estimates and intervals may be wrong"


@dataclass(frozen=True)
class Worst:
    """The highest R-hat and the lowest bulk or tail ESS, and whose they are."""

    rhat: float
    rhat_of: str
    ess: int
    ess_of: str


def worst_diagnostics(result: FitData) -> Worst:
    """Among the parameters and the true values. One that could not be computed is the worst."""
    parameters, latent = result.parameters, result.latent_diagnostics

    def joined(column: str, missing: float) -> np.ndarray:
        values = np.concatenate([parameters[column].to_numpy(), latent[column].to_numpy()])
        return np.where(np.isnan(values), missing, values)

    def name(position: np.integer) -> str:
        if position < len(parameters):
            return parameters["parameter"].iloc[int(position)]
        return f"the true value of row {latent['id'].iloc[int(position) - len(parameters)]}"

    rhat, ess = joined("rhat", math.inf), np.minimum(joined("ess_bulk", 0), joined("ess_tail", 0))
    return Worst(float(rhat.max()), name(rhat.argmax()), math.floor(ess.min()), name(ess.argmin()))


def _faults(worst: Worst, target: dict[str, float]) -> str:
    faults = []
    if worst.rhat > target["rhat"]:
        faults.append(
            f"the chains disagree about {worst.rhat_of} "
            f"(R-hat {worst.rhat:.3f}; it should be at most {target['rhat']:g})"
        )
    if worst.ess < target["ess"]:
        faults.append(
            f"the draws of {worst.ess_of} are worth {worst.ess:,} independent ones "
            f"(there should be {target['ess']:g})"
        )
    return ", and ".join(faults) or "the diagnostics are not final"


def _cure_for_split(names: Sequence[str], settings: dict[str, Any]) -> str:
    if settings["sampler"] != "auto":
        return "Use --sampler auto, which mixes faster"
    if settings["latent"] == "lognormal" and settings["mechanism"] not in ("laplace", "gaussian"):
        return "Under integer noise the lognormal model can have several modes: use --latent count"
    cures = []
    if "rho" in names:
        cures.append("fix rho, as with --car-rho 0.95")
    if any(name.startswith("group_") for name in names):
        cures.append("name fewer columns in --groups, or give --groups none")
    if settings["process"] in ("car", "icar") and {"sigma2", "phi2"} & set(names):
        cures.append("leave out --adjacency and --process")
    if settings["covariates"]:
        cures.append("use fewer --covariates")
    return "The data may allow this model more than one answer, so change the model: " + (
        "; or ".join(cures) or "add --covariates that tell large rows from small ones"
    )


def _advice(run: dict[str, Any]) -> str:
    settings, stopped = run["settings"], run.get("stopped")
    if stopped == "split":
        names = run["split_parameters"]
        return (
            f"It stopped early, because the chains stayed apart on {listed(names) or 'the model'} "
            f"and more draws were not bringing them together. {_cure_for_split(names, settings)}"
        )
    if stopped == "interrupt":
        return "It was interrupted: run it again, and let it finish"
    if stopped == "time":
        limit = settings.get("time_limit")
        seconds = f" of {limit:g} s" if limit else ""
        return f"It stopped at the time limit{seconds}: raise --time-limit, or try a simpler model"
    if settings["draws"] is not None:
        return "Leave out --draws, so that the fit runs for as long as it needs"
    if settings["sampler"] != "auto":
        return "Use --sampler auto, which mixes faster, or raise --max-draws"
    return f"Raise --max-draws well above {run['draws']}, or try a simpler model"


def describe_convergence(result: FitData) -> str:
    """The diagnostics of one fit."""
    run, worst = result.run, worst_diagnostics(result)
    length = f"{counted(run['settings']['chains'], 'chain')} of {run['draws']:,} draws"
    if result.converged:
        return (
            f"Converged: with {length}, every parameter and true value has an R-hat of at most "
            f"{worst.rhat:.3f} and at least {worst.ess:,} effective draws."
        )
    return (
        f"The fit has not converged, {_WRONG}. After {length}, {_faults(worst, run['target'])}. "
        f"{_advice(run)}."
    )


def describe_levels(stack: StackData) -> str:
    """Which levels failed or did not converge."""
    run = stack.run
    levels = counted(len(run["levels"]), "level")
    if stack.converged:
        return f"Converged: {levels} of {stack.by!r}, with none that failed or fell short."
    sentences = []
    if run.get("stopped"):
        cause = "was interrupted" if run["stopped"] == "interrupt" else "stopped early"
        sentences.append(f"The run {cause}.")
    if left := run.get("unreached_levels"):
        sentences.append(f"It did not reach {len(left):,} of {levels}: {listed(left)}.")
    if failed := run["failed_levels"]:
        sentences.append(f"{len(failed):,} of {levels} could not be fitted: {listed(failed)}.")
    if short := run["unconverged_levels"]:
        wrong = _WRONG if len(short) == 1 else _WRONG.replace("its", "their")
        sentences.append(f"{len(short):,} of {levels} did not converge, {wrong}: {listed(short)}.")
    if failed or short:
        sentences.append("The table of levels, levels.csv, gives the reason for each.")
    return " ".join(sentences) or "No level was fitted."


def describe_score(run: dict[str, Any]) -> str:
    """The leave-one-out score, or nothing if the result has none."""
    if not (found := run.get("leave_one_out")):
        return ""
    error = "" if found["se"] is None else f" (SE {found['se']:,.1f})"
    text = f"Leave-one-out score: {found['score']:,.1f}{error}; higher is better."
    if unreliable := found["unreliable_rows"]:
        text += f" It may be too high for {unreliable:,} of the {counted(found['rows'], 'row')}."
    return text


def describe_outliers(result: FitData, most: int = 3) -> str:
    """The rows that are most unlike their covariates, or nothing if none stands out."""
    if result.checks is None or not len(rows := most_unlike_their_covariates(result.checks, most)):
        return ""
    cases = []
    for row in rows.itertuples():
        seen = "withheld" if math.isnan(row.observed) else f"released as {number(row.observed)}"
        expected = number(float(f"{row.expected:.2g}"))
        cases.append(f"{row.id} ({seen}, where about {expected} was expected)")
    return f"Most unlike their covariates: {'; '.join(cases)}."


def size_range(shares: dict[str, Any]) -> str:
    """Such as "12 to 340", for one class of the predictive check."""
    ends = (shares["expected_from"], shares["expected_to"])
    return " to ".join(dict.fromkeys(number(float(f"{end:.2g}")) for end in ends))


def _departure(shares: dict[str, Any], rows: str) -> str:
    if "within_95" in shares["departures"]:
        share, place = shares["within_95"], "in the range that should hold 95%"
    else:
        share, place = shares["above_median"], "above the point that half should pass"
    return f"{share:.0%} of the released values{rows} fall {place}"


def describe_check(run: dict[str, Any]) -> str:
    """The predictive check, or nothing if the result has none."""
    if not (check := run.get("predictive_check")):
        return ""
    overall = check["overall"]
    if check["passed"]:
        return (
            f"Predictive check: {overall['within_95']:.0%} of released values fall in the range "
            "that should hold 95%."
        )
    findings = [_departure(overall, "")] if overall["departures"] else []
    findings += [
        _departure(shares, f" of rows expected to be about {size_range(shares)}")
        for shares in check["by_size"]
        if shares["departures"]
    ]
    return (
        f"The predictive check fails: {', and '.join(findings[:2])}. The model may not suit these "
        "data: check the size of the noise, and compare fits with other covariates or --groups."
    )
