"""The flags and output that `fit-moments` and `fit-regression` share."""

from __future__ import annotations

import argparse
import json
import re
import secrets
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewise.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from noisewise.bounded.posterior import Posterior

FORMAT_VERSION = 1
# Laplace noise exceeds this many scales about once in 20,000 releases.
UNLIKELY_SCALES = 10
_OPTIONAL_FILES = ("draws.csv", "predictive.csv")
_LIBRARIES = ("noisewise", "numba", "numpy", "scipy")


def number(text: str) -> float:
    """An argparse type that also takes the minus sign of a typeset report."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number; use a decimal point and no thousands separator"
        ) from None


def count(text: str) -> int:
    """An argparse type for whole numbers, 1e6 included."""
    value = number(text)
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(value)


def numbers(names: str) -> Callable[[str], tuple[float, ...]]:
    """An argparse type for as many comma-separated numbers as there are `names`."""

    def parse(text: str) -> tuple[float, ...]:
        parts, wanted = text.split(","), names.count(",") + 1
        if len(parts) != wanted:
            raise argparse.ArgumentTypeError(f"needs {wanted} numbers, {names}, not {text!r}")
        return tuple(map(number, parts))

    return parse


def add_common_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the sampling and output flags. Return the output group."""
    # Noisy values are often negative, and argparse takes -5,5 or -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    add = parser.add_argument_group("sampling").add_argument
    add("--chains", metavar="N", type=count, default=4, help="(default: 4)")
    add("--warmup", metavar="N", type=count, help="(default: a quarter of the draws)")
    add("--draws", metavar="N", type=count, help="draws in each chain (default: until converged)")
    add("--seed", metavar="N", type=int, help="(default: a new one, recorded in run.json)")
    group = parser.add_argument_group("results")
    add = group.add_argument
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add("--level", metavar="P", type=number, default=0.95, help="of the intervals (default: 0.95)")
    add("--save-draws", action="store_true", help="also write draws.csv")
    return group


def prepare(arguments: argparse.Namespace) -> dict[str, Any]:
    """Check the common flags and settle the seed. Return the keywords that size the chains."""
    from noisewise.bounded.summaries import check_level

    check_level(arguments.level)
    if arguments.out.exists() and not arguments.out.is_dir():
        raise InputError(f"--out {arguments.out}: is a file, but must be a folder")
    if arguments.seed is None:
        arguments.seed = secrets.randbits(31)
    elif arguments.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {arguments.seed}")
    return {key: getattr(arguments, key) for key in ("chains", "warmup", "draws")}


def _parameters(posterior: Posterior, level: float) -> pd.DataFrame:
    import pandas as pd

    summary, found = posterior.summary(level), posterior.diagnostics
    frame = pd.DataFrame(summary.values()).assign(ess_bulk=found.ess_bulk, rhat=found.rhat)
    frame.insert(0, "parameter", list(summary))
    return frame[["parameter", "mean", "sd", "lower", "upper", "ess_bulk", "rhat", "mode"]]


def _draws(posterior: Posterior) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    draws = posterior.parameters
    chain, draw = np.indices(draws.shape[:2]).reshape(2, -1) + 1
    columns = dict(zip(posterior.parameter_names, draws.reshape(len(chain), -1).T, strict=True))
    return pd.DataFrame({"chain": chain, "draw": draw, **columns})


def _record(arguments: argparse.Namespace, posterior: Posterior, notes: Sequence[str]) -> str:
    from importlib.metadata import version

    settings = {key: value for key, value in vars(arguments).items() if key not in ("run", "out")}
    record = {
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "converged": posterior.converged,
        "warmup": posterior.warmup,
        "draws": posterior.parameters.shape[1],
        "notes": list(notes),
        "versions": {name: version(name) for name in _LIBRARIES},
    }
    return json.dumps(record, indent=2) + "\n"


def _describe(parameters: pd.DataFrame, level: float) -> str:
    import math

    lines = []
    for row in parameters.to_dict("records"):
        # Three digits of the interval's width, however large the values themselves.
        places = max(0, 2 - math.floor(math.log10(row["upper"] - row["lower"] or 1)))
        mean, sd, mode, lower, upper = (
            f"{row[key]:z.{places}f}" for key in ("mean", "sd", "mode", "lower", "upper")
        )
        lines.append(
            f"{row['parameter']}: mean {mean} (SD {sd}), mode {mode}, "
            f"{100 * level:g}% HPD interval {lower} to {upper}"
        )
    return "\n".join(lines)


def report(
    arguments: argparse.Namespace,
    posterior: Posterior,
    notes: Sequence[str],
    more: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the results and any `more` files, print the summary, and warn of `notes`."""
    from noisewise.io.atomic import write_text
    from noisewise.io.csv_output import write_csv

    if not posterior.converged:
        found = posterior.diagnostics
        notes = [
            *notes,
            f"the chains have not converged (largest R-hat {found.rhat.max():.3f}, smallest ESS "
            f"{min(found.ess_bulk.min(), found.ess_tail.min()):.0f}); do not rely on the results "
            "until more --draws give at most 1.01 and at least 400",
        ]
    files = {"parameters.csv": _parameters(posterior, arguments.level), **(more or {})}
    if arguments.save_draws:
        files["draws.csv"] = _draws(posterior)
    for name, frame in files.items():
        write_csv(frame, arguments.out / name)
    write_text(arguments.out / "run.json", _record(arguments, posterior, notes))
    print(_describe(files["parameters.csv"], arguments.level))
    print(f"Wrote to {arguments.out}: {', '.join([*files, 'run.json'])}", flush=True)
    stale = [
        f"{name} is left from an earlier run"
        for name in _OPTIONAL_FILES
        if name not in files and (arguments.out / name).exists()
    ]
    for note in [*stale, *notes]:
        print(f"noisewise: warning: {note}", file=sys.stderr)
