"""Our cells beside the published ones. docs/errata/irimata.md has the evidence for each cause."""

import pandas as pd

from noisewise.studies.comparison import compare
from noisewise.studies.irimata.catalogue import TABLES
from noisewise.studies.irimata.summary import KEYS, prepare
from noisewise.studies.irimata.tables import table_cells
from noisewise.studies.plan import Inputs

_PUBLISHED_REPLICATES = 100
_PRINTED_UNIT = 0.01
_UNCONVERGED = "the paper reports that its chains did not mix"

# Known faults of the published tables, listed before any result was seen.
# Where several fit a cell, the first counts.
_CAUSES = (
    ("setting == 'S1' and epsilon == 0.01 and method != 'observed'", _UNCONVERGED),
    (
        "7 <= table <= 10 and setting == 'S3' and epsilon == 0.5 and method == 'gaussian'",
        _UNCONVERGED,
    ),
    (
        "table == 18 and setting == 'sioux' and epsilon == 0.01 and method != 'observed'",
        _UNCONVERGED,
    ),
    (
        "table in (7, 8) and method == 'gaussian'",
        "the paper seems to have used the noise variance πλ²/2 instead of λ²",
    ),
    ("table == 4 and quantity == 'sd_sigma2'", "the paper seems to give the SD of σ⁴"),
    (
        "mechanism == 'discrete_gaussian' and method == 'observed' and quantity == 'cov'",
        "the paper seems to have used open intervals",
    ),
    (
        "table == 17 and setting in ('cherokee', 'choctaw') and epsilon == 0.5 "
        "and method != 'observed' and quantity == 'len'",
        "the paper seems to have rounded its intervals outward",
    ),
)
_OBSTACLES = (
    ("quantity == 'minutes'", "run times of other samplers on other hardware"),
    (
        "study == 'empirical' and areas.isna()",
        "not in this run; the three tribes' counts come only from the Census API",
    ),
    ("areas.notna() and areas != published_areas", "this run had another number of areas"),
)


def _first_that_fits(cells: pd.DataFrame, rules: tuple[tuple[str, str], ...]) -> pd.Series:
    reasons = pd.Series("", index=cells.index)
    for condition, reason in reversed(rules):
        reasons[cells.eval(condition, engine="python")] = reason
    return reasons


def _published_areas(cells: pd.DataFrame) -> pd.Series:
    areas = pd.Series(723, index=cells.index)
    areas[(cells["mechanism"] == "laplace") & (cells["process"] != "icar")] = 77
    synthetic = cells["study"] == "synthetic"
    areas[synthetic] = 1000
    areas[synthetic & (cells["process"] == "car")] = 100
    return areas


def build(inputs: Inputs) -> pd.DataFrame:
    """A verdict on each published cell of the studies in `inputs`."""
    published = pd.read_csv(inputs.published / "irimata2022.csv", keep_default_na=False)
    rows = {study: prepare(frame, study) for study, frame in inputs.rows.items()}
    numbers = [number for number, contents in TABLES.items() if contents.study in rows]
    ours = pd.concat(table_cells(number, rows[TABLES[number].study]) for number in numbers)
    published = published[published["table"].isin(numbers)]
    cells = published.rename(columns={"value": "published"}).merge(
        ours.rename(columns={"value": "ours"}),
        on=["table", *KEYS, "quantity"],
        how="left",
        validate="one_to_one",
    )
    cells["published_areas"] = _published_areas(cells)
    cells = cells.assign(
        published_replicates=_PUBLISHED_REPLICATES,
        unit=_PRINTED_UNIT,
        cause=_first_that_fits(cells, _CAUSES),
        not_comparable=_first_that_fits(cells, _OBSTACLES),
    )
    return compare(cells, KEYS[1:])
