"""Tables 5-7: the imputations of a few chosen records in one sample (Section 6.1)."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisewise._streams import stream
from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.multiplied.imputation import ImputationType, impute
from noisewise.multiplied.release import Release
from noisewise.multiplied.risk import disclosure_risk
from noisewise.studies.klein.design import noise_named
from noisewise.studies.plan import Inputs
from noisewise.studies.tables import Table

_SUMMARIES = ("min", "q1", "median", "mean", "q3", "max")
_METHODS: dict[str, ImputationType] = {"IB": "b", "IA": "a"}
_MOST_REDRAWS = 10_000
_LABELS = {
    "original": "y",
    "epsilon": "ε",
    "release": "Case",
    "imputations": "m",
    "mixture_i": "(i)",
    "mixture_ii": "(ii)",
    "IB": "Type B",
    "IA": "Type A",
    "median": "med",
}


def _sample(inputs: Inputs) -> Floats:
    """One lognormal sample whose first records are set to the values to be shown."""
    shown, size = inputs.settings["originals"], inputs.settings["sample_size"]
    if len(shown) > size:
        raise InputError(f"klein.disclosure shows {len(shown)} originals of a sample of {size}")
    mu, sigma = inputs.settings["mu"], np.sqrt(inputs.settings["sigma2"])
    originals = stream(inputs.seed, "klein", "disclosure", "data").lognormal(mu, sigma, size)
    originals[: len(shown)] = shown
    return originals


def _releases(inputs: Inputs, originals: Floats, epsilon: float) -> dict[str, Release]:
    settings = inputs.settings
    noise = noise_named(settings["noise"], epsilon)
    rng = stream(inputs.seed, "klein", "disclosure", "noise", settings["table"], epsilon)
    values = originals * noise.draw(rng, len(originals))
    threshold = settings.get("threshold")
    if threshold is None:
        return {"full": Release(values, "lognormal", noise)}
    # The paper shows a record that the noise took below the threshold, where the two cases differ.
    for index in np.flatnonzero(originals == settings["crossing"]):
        candidates = originals[index] * noise.draw(rng, _MOST_REDRAWS)
        values[index] = candidates[np.argmax(candidates < threshold)]
    spared = originals <= threshold
    values[spared] = originals[spared]
    return {
        "mixture_i": Release(values, "lognormal", noise, threshold=threshold, unperturbed=spared),
        "mixture_ii": Release(values, "lognormal", noise, threshold=threshold),
    }


def _records(inputs: Inputs, originals: Floats, epsilon: float) -> Iterator[dict[str, Any]]:
    settings = inputs.settings
    shown = len(settings["originals"])
    for (name, release), count, (method, kind) in itertools.product(
        _releases(inputs, originals, epsilon).items(), settings["imputations"], _METHODS.items()
    ):
        rng = stream(
            inputs.seed, "klein", "disclosure", settings["table"], epsilon, name, count, kind
        )
        imputed = impute(release, rng, imputations=count, type=kind, sweeps=settings["sweeps"])
        risk = disclosure_risk(originals[:shown], imputed[:, :shown])
        errors = _standard_errors(imputed[:, :shown])
        for record, quantity in itertools.product(range(shown), _SUMMARIES):
            yield {
                "table": settings["table"],
                "population": "lognormal",
                "release": name,
                "epsilon": epsilon,
                "noise": settings["noise"],
                "method": method,
                "original": originals[record],
                "multiplied": release.values[record],
                "imputations": count,
                "quantity": quantity,
                "value": getattr(risk, quantity)[record],
                "mcse": errors[quantity][record] if quantity in errors else np.nan,
            }


def _standard_errors(imputed: Floats) -> dict[str, Floats]:
    """Given the release. A quartile's is half the span of one binomial SD of rank on each side."""
    count = len(imputed)
    errors = {"mean": imputed.std(axis=0, ddof=1) / np.sqrt(count)}
    for name, share in (("q1", 0.25), ("median", 0.5), ("q3", 0.75)):
        reach = np.sqrt(share * (1 - share) / count)
        low, high = np.quantile(imputed, np.clip([share - reach, share + reach], 0, 1), axis=0)
        errors[name] = (high - low) / 2
    return errors


def _notes(settings: Mapping[str, Any]) -> list[str]:
    notes = [
        f"Summaries of the m imputations of chosen originals y, placed in one simulated "
        f"LN({settings['mu']:g}, {settings['sigma2']:g}) sample of {settings['sample_size']:,}. "
        "The noise is a single draw, so only the pattern can match the paper's."
    ]
    if "threshold" in settings:
        notes.append(
            f"Originals above {settings['threshold']:g} are multiplied. The noise of "
            f"y = {settings['crossing']:g} is drawn so as to take it below that, where ε allows. "
            "Case (i) uses the indicator of which values were multiplied; case (ii) does not."
        )
    return notes


def build(inputs: Inputs) -> Table:
    settings = inputs.settings
    mixture = "threshold" in settings
    originals = _sample(inputs)
    frame = pd.DataFrame(
        record
        for epsilon in settings["epsilons"]
        for record in _records(inputs, originals, float(epsilon))
    )
    # As a heading, the multiplied value is shown to two decimals; the CSV file has every digit.
    headings = {value: f"{value:.2f}" for value in frame["multiplied"]}
    return Table(
        frame.sort_values("original", ascending=not mixture, kind="stable", ignore_index=True),
        rows=["original", "epsilon", "multiplied", *["release"] * mixture, "imputations"],
        columns=["method", "quantity"],
        labels={**_LABELS, **headings, "multiplied": "x" if mixture else "z"},
        notes=_notes(settings),
    )
