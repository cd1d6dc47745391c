"""The `noisewise` command.

Each subcommand is a module with `configure(parser)` and `run(arguments)`. It imports NumPy and the
samplers inside `run`, so that help and usage errors come at once.
"""

import argparse
import atexit
import gc
import importlib
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from noisewise.cli._printing import safe_printing
from noisewise.errors import InputError

_COMMANDS = {
    "fit": "estimate the true values behind a table of noisy counts",
    "derive": "estimate regions' totals, shares, changes, ranks and rates from a saved fit",
    "compare": "rank fits of the same values by their leave-one-out scores",
    "fit-moments": "infer a mean and SD from a noisy mean and variance of bounded data",
    "fit-regression": "infer a regression line from noisy sufficient statistics of bounded data",
    "impute": "make multiple imputations from noise-multiplied values",
    "pool": "combine the analyses of multiple imputations",
    "replicate": "rebuild the papers' figures and tables in the current folder",
}
_USER_MISTAKE = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_USER_MISTAKE, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"noisewise {version('noisewise')}")
        parser.exit()


def _build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="noisewise",
        description="Statistical inference from data that an agency has protected with noise.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name == chosen:
            module = importlib.import_module(f"noisewise.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _with_marks_attached(words: list[str]) -> list[str]:
    """argparse would take a mark that starts with a dash, as in --marks -1=1:4, for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in ("--marks", "--missing") and not re.match("--[a-z]", word):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def _collect_seldom() -> None:
    """The libraries' imports make many objects and little garbage, and the exit frees all."""
    gc.set_threshold(50_000, 50, 100)
    atexit.register(gc.freeze)


@safe_printing()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:
        _collect_seldom()
    words = _with_marks_attached(list(sys.argv[1:] if argv is None else argv))
    try:
        arguments = _build_parser(words[0] if words else None).parse_args(words)
        return arguments.run(arguments) or 0
    except InputError as error:
        print(f"noisewise: error: {error}", file=sys.stderr)
        return _USER_MISTAKE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"noisewise: error: {place}{error.strerror or error}", file=sys.stderr)
        return _USER_MISTAKE
    except KeyboardInterrupt:
        print("noisewise: interrupted", file=sys.stderr)
        return _INTERRUPTED
