"""`noisewise compare`."""

import argparse

_EXAMPLE = """\
example:
  noisewise fit counties.csv ... --out plain
  noisewise fit counties.csv ... --adjacency neighbours.txt --out spatial
  noisewise compare plain spatial
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    parser.add_argument("first", metavar="DIR", help="the --out folder of a noisewise fit")
    parser.add_argument("others", metavar="DIR", nargs="+", help="other fits of the same values")


def run(arguments: argparse.Namespace) -> None:
    """Print the fits, best first."""
    from noisewise.analysis.comparison import compare, describe_comparison

    print(describe_comparison(compare([arguments.first, *arguments.others])))
