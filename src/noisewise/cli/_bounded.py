"""The flags and output that `fit-moments` and `fit-regression` share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from noisewise.cli._calling import compiling_announced, keywords, warnings_last
from noisewise.io.folders import check_writable

if TYPE_CHECKING:
    from noisewise.bounded import BoundedFit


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


def run(fit: Callable[..., BoundedFit], arguments: argparse.Namespace) -> None:
    """Call `fit` with the flags, write the results and print a summary."""
    from noisewise.bounded.result import FILES

    check_writable(arguments.out, FILES)
    with warnings_last(), compiling_announced():
        result = fit(**keywords(arguments, but="out save_draws"))
        written = result.write(arguments.out, draws=arguments.save_draws)
        print(f"{result}\nWrote to {arguments.out}: {', '.join(path.name for path in written)}")
