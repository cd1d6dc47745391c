"""The flags of every command that reads a table."""

import argparse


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
    group.add_argument(
        "--sheet", metavar="NAME", help="the worksheet of a workbook, or the table in a zip file"
    )


def add_row_flags(parser: argparse.ArgumentParser) -> None:
    """Add --keep-rows and --drop-rows."""
    group = parser.add_argument_group("totals among the rows")
    group.add_argument(
        "--keep-rows",
        metavar="ID,...",
        action="append",
        help="rows to keep though they look like totals; * fits any text",
    )
    group.add_argument(
        "--drop-rows",
        metavar="ID,...",
        action="append",
        help='rows to leave out, such as totals that were not recognised: "* Region"',
    )
