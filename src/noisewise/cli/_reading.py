"""The flags of every command that reads a table."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from noisewise.io.tables import InputTable


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Add --encoding, --decimal and --sheet."""
    group = parser.add_argument_group("reading the table (needed only where it is ambiguous)")
    group.add_argument(
        "--encoding", metavar="NAME", help="text encoding, if not UTF-8, UTF-16 or Windows-1252"
    )
    group.add_argument(
        "--decimal",
        choices=["point", "comma", ".", ","],
        metavar="point|comma",
        help="the decimal mark, where 1.234 or 1,234 could be read two ways",
    )
    group.add_argument("--sheet", metavar="NAME", help="the worksheet of an .xlsx file")


def read_input(
    path: str | os.PathLike[str], arguments: argparse.Namespace, expected: Sequence[str] = ()
) -> InputTable:
    """Read `path` as the flags say. `expected` names the columns that the command will use."""
    from noisewise.io.tables import read_table

    return read_table(
        path,
        expected=expected,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        sheet=arguments.sheet,
    )
