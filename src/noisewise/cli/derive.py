"""`noisewise derive`."""

import argparse
from pathlib import Path

from noisewise.analysis.outputs import staging
from noisewise.cli._calling import keywords, warnings_last
from noisewise.cli._reading import add_reading_flags
from noisewise.errors import InputError

_EXAMPLE = """\
examples:
  noisewise fit counties.csv ... --save-draws --out fit
  noisewise derive fit --regions service_areas.csv --rank --out totals
  noisewise derive fit --data counties.csv --per population --above 0.05 --out shares
  noisewise derive fit --minus fit2010 --above 0 --out growth
  noisewise derive fit --data deaths.csv --events deaths --suppressed-below 10 --out rates
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.usage = "%(prog)s FIT [options] --out DIR"
    parser.epilog, parser.formatter_class = _EXAMPLE, argparse.RawDescriptionHelpFormatter
    parser.add_argument("fit", metavar="FIT", help="the folder of a noisewise fit --save-draws")
    add = parser.add_argument_group("what to estimate (these combine)").add_argument
    add("--regions", metavar="FILE", help="columns id,region: a row of output for each region")
    add(
        "--per",
        metavar="COL|FIT",
        help="divide by a column of --data, or by another fit; with --events, by expected rates",
    )
    add("--minus", metavar="COL|FIT", help="subtract a column of --data, or another fit")
    add("--events", metavar="COL", help="the rate of these events among those counted")
    add("--above", metavar="T", type=float, help="each row's chance of passing T, and how many do")
    add("--rank", action="store_true", help="each row's rank, from 1 for the highest")
    add = parser.add_argument_group("further columns").add_argument
    add("--data", metavar="FILE", help="a table with the columns named above, joined by ID")
    add("--id", metavar="COL", help="the files' column of IDs (default: the fit's, or id)")
    add("--suppressed-below", metavar="T", type=int, help="events below T were withheld")
    add("--marks", metavar="MARK=LOW:HIGH,...", action="append", help="each mark's range of events")
    add("--missing", metavar="MARK,...", help="marks that say nothing of the number of events")
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="DIR", required=True, help="the folder for the results")
    add("--level", metavar="P", type=float, help="of the intervals (default: the fit's)")
    add("--excel", action="store_true", help="write IDs so that Excel keeps their leading zeros")
    add("--no-report", dest="report", action="store_false", help="leave out report.html")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    """Derive, write the results and print a summary."""
    if not arguments.out:
        raise InputError("--out is empty; name a folder")
    folder = Path(arguments.out)
    inputs = [path for path in (arguments.regions, arguments.data) if path]
    staging.check_folder(folder, inputs, staging.DERIVED_FILES)

    from noisewise.analysis.derived.interface import derive

    with warnings_last():
        derived = derive(arguments.fit, **keywords(arguments, but="fit out report excel quiet"))
        written = derived.write(folder, report=arguments.report, excel=arguments.excel)
        if not arguments.quiet:
            print(f"{derived}\nWrote to {folder}: {', '.join(path.name for path in written)}")
