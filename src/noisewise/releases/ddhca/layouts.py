"""Where the release is published, and one reader for all its layouts."""

import logging
import os
import re
import zipfile

import numpy as np
import pandas as pd

from noisewise._types import Bools, Floats
from noisewise.errors import InputError
from noisewise.io.ids import CENSUS_PREFIX, name_some
from noisewise.io.tables import InputTable, from_frame, read_table
from noisewise.releases.ddhca.geography import (
    COUNTY,
    NATION,
    NATION_ID,
    PLACE,
    PREFIXES,
    STATE,
    TRACT,
    TRIBAL_AREA,
    WIDTHS,
)
from noisewise.releases.ddhca.groups import FIRST_CODE, LAST_CODE
from noisewise.releases.ddhca.table_view import locate_names
from noisewise.releases.interface import Listed, Source

_log = logging.getLogger(__name__)

GROUP, LABEL, GEO_ID, COUNT = "POPGROUP", "POPGROUP_LABEL", "GEO_ID", "T01001_001N"
# Stands for a negative count, or one "alone" that is above the group's "in any combination".
X_MARK, X_NUMBER = "X", -888_888_888
_X_CELLS = (X_MARK, f"({X_MARK})", str(X_NUMBER), f"{X_NUMBER}.0")
SIMULATED = "(simulated)"
MARK = "mark"
_VIEW_COUNT, _VIEW_CORNER = "Total", "Label (Grouping)"

API_PATH = "2020/dec/ddhca"
# The columns that the API adds for each level, with their widths. The last is what is asked for.
API_COLUMNS = {
    NATION: {"us": 1},
    STATE: {"state": 2},
    TRIBAL_AREA: {"american indian area/alaska native area/hawaiian home land": 4},
    COUNTY: {"state": 2, "county": 3},
    PLACE: {"state": 2, "place": 5},
    TRACT: {"state": 2, "county": 3, "tract": 6},
}

BULK_URL = (
    "https://www2.census.gov/programs-surveys/decennial/2020/data/detailed-dhc-a/2020-ddhc-a.zip"
)
BULK_MEMBER = "ddhca_t01001.csv"
# As the Bureau's production code names them. It puts "PR-" before those of Puerto Rico.
REGION_TYPES = {
    NATION: "USA",
    STATE: "STATE",
    TRIBAL_AREA: "AIANNH",
    COUNTY: "COUNTY",
    PLACE: "PLACE",
    TRACT: "TRACT",
}
_LEVEL_OF_TYPE = {name: level for level, name in REGION_TYPES.items()} | {
    "US": NATION,
    "NATION": NATION,
}
_LEVEL_OF_PREFIX = {prefix: level for level, prefix in PREFIXES.items()}


def api_query(group: str | int, level: str = COUNTY) -> dict[str, str]:
    """The parameters that ask `API_PATH` for a group in all areas of a level. 204 means no rows."""
    if level not in (NATION, STATE, COUNTY):
        raise InputError(f"the API is asked for the nation, states or counties, not {level!r}")
    return {
        "get": f"NAME,{LABEL},{COUNT}",
        GROUP: str(group),
        "for": f"{list(API_COLUMNS[level])[-1]}:*",
    }


def read_rows(
    source: Source, *, encoding: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """A row for each published cell of a data.census.gov download, API reply or bulk file.

    The columns are POPGROUP, POPGROUP_LABEL, GEO_ID, `level`, `geoid` (the bare FIPS code),
    T01001_001N, which is NaN for X or an empty cell, and `mark`, which is X or empty. The result,
    or several joined, can itself be read.
    """
    return read_named_rows(source, encoding, sheet)[0]


def read_named_rows(
    source: Source, encoding: str | None, sheet: str | None, listed: Listed | None = None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """What `read_rows` returns, and the name of each `geoid` that the file names."""
    table = _open(source, encoding, sheet)
    is_bulk = "ITERID" in table and "COUNT" in table
    if table.default_id and LABEL in table and _VIEW_COUNT in table:
        table, levels, codes = _table_view_areas(table, listed)
        groups, column = _text(table, LABEL), _VIEW_COUNT
    else:
        if not is_bulk:
            _check_columns(table)
        groups = _groups(table, "ITERID" if is_bulk else GROUP)
        levels, codes = (_bulk_areas if is_bulk else _prefixed_or_api_areas)(table)
        column = "COUNT" if is_bulk else COUNT
    counts = _counts(table, column)
    labels = _text(table, LABEL)
    notes = _text(table, "ANN" if is_bulk else MARK)
    is_x = (_text(table, column).isin(_X_CELLS) | notes.eq(X_MARK)).to_numpy()
    counts[is_x] = np.nan
    labels = labels.mask(notes.eq(SIMULATED), SIMULATED)
    rows = as_rows(groups, labels, levels, codes, counts, is_x)
    names = {
        area: name for area, name in zip(rows["geoid"], _text(table, "NAME"), strict=True) if name
    }
    return _without_repeats(_without_other_levels(rows, table), table), names


def as_rows(
    groups: pd.Series | str,
    labels: pd.Series | str,
    levels: pd.Series,
    codes: pd.Series,
    counts: Floats,
    is_x: Bools,
) -> pd.DataFrame:
    """The table that `read_rows` returns. The nation's code is empty."""
    return pd.DataFrame(
        {
            GROUP: groups,
            LABEL: labels,
            GEO_ID: levels.map(PREFIXES | {"": ""}) + codes,
            "level": levels,
            "geoid": codes.mask(levels.eq(NATION), NATION_ID),
            COUNT: counts,
            MARK: np.where(is_x, X_MARK, ""),
        }
    )


def _open(source: Source, encoding: str | None, sheet: str | None) -> InputTable:
    if isinstance(source, pd.DataFrame):
        return from_frame(source, decimal="point", keep_totals=True)
    member = _table_in_archive(source)
    if member is not None and member.lower().endswith(BULK_MEMBER):
        encoding = encoding or "latin-1"
    return read_table(
        source, encoding=encoding, sheet=sheet or member, decimal="point", keep_totals=True
    )


def _table_in_archive(path: str | os.PathLike[str]) -> str | None:
    """The member of a zip file that holds the totals. Its others hold sex by age, and notes."""
    if not (os.path.isfile(path) and zipfile.is_zipfile(path)):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        return None  # The table reader says what is wrong with it.
    endings = (BULK_MEMBER, "t01001-data.csv")
    return next((name for name in names if name.lower().endswith(endings)), None)


def _check_columns(table: InputTable) -> None:
    if GROUP in table and COUNT in table:
        return
    if any(re.match("T0[34]00", name) for name in table.columns):
        raise InputError(
            f"{table.source}: is a table of households from the Detailed DHC-B, whose noise is not "
            "the Detailed DHC-A's; give its own noise with --mechanism, in place of --release"
        )
    if _VIEW_COUNT in table and (_VIEW_CORNER in table or LABEL in table):
        raise InputError(
            f"{table.source}: has totals, but does not say both the area and the group of each. "
            "If they are the nation's, there is nothing to fit: a detailed group's count under 471 "
            "is within 3 of the truth 95 times in 100, and one marked X is either about 0 or about "
            'the group\'s count "in any combination". To estimate states or smaller areas, '
            "download table T01001 for them from data.census.gov as a ZIP file"
        )
    raise InputError(
        f"{table.source}: is not table T01001 of the Detailed DHC-A, which has the columns "
        f"{GROUP} and {COUNT}, or ITERID and COUNT in the bulk file; "
        f"its columns are {name_some([repr(name[:40]) for name in table.columns])}"
    )


def _table_view_areas(
    table: InputTable, listed: Listed | None
) -> tuple[InputTable, pd.Series, pd.Series]:
    """The cells that bear on the listed areas, with their levels and codes."""
    if len(table.columns) > len(("NAME", LABEL, _VIEW_COUNT)):
        raise InputError(
            f"{table.source}: has more than a row of totals, so it is not table T01001; export that"
        )
    if listed is None:
        raise InputError(
            f"{table.source}: is an export of data.census.gov's table view, which names areas but "
            "gives no codes; fit it with --all-areas, or download table T01001 as a ZIP file"
        )
    table.require(_text(table, LABEL).ne("").to_numpy(), LABEL, "the heading names no group")
    places = locate_names(table.text("NAME"), listed(), table.source)
    found = pd.DataFrame(filter(None, places), columns=["level", "code"], dtype="str")
    kept = np.flatnonzero([place is not None for place in places])
    return table.take(kept), found["level"], found["code"]


def _text(table: InputTable, column: str) -> pd.Series:
    return pd.Series(table.text(column) if column in table else [""] * len(table), dtype="str")


def _groups(table: InputTable, column: str) -> pd.Series:
    codes = _text(table, column).str.removesuffix(".0")
    valid = codes.str.fullmatch("[0-9]{4}") & codes.between(str(FIRST_CODE), str(LAST_CODE))
    table.require(
        valid.to_numpy(),
        column,
        f"'{{cell}}' is not the code of a Detailed DHC-A group ({FIRST_CODE} to {LAST_CODE})",
    )
    return codes


def _counts(table: InputTable, column: str) -> Floats:
    cells = _text(table, column)
    written = np.flatnonzero(~cells.isin([*_X_CELLS, "", "null"]).to_numpy())
    counts = np.full(len(table), np.nan)
    if len(written):
        counts[written] = table.take(written).numbers(column, allow_missing=True)
    table.require(
        ~(counts % 1 > 0), column, "{cell} is not a whole number, as published counts are"
    )
    table.require(~(counts < 0), column, "{cell} is negative, and the release publishes X for that")
    return counts


def _padded(table: InputTable, column: str, codes: pd.Series, levels: pd.Series) -> pd.Series:
    """Codes at the full width of their levels."""
    codes = codes.mask(levels.eq(NATION), "")
    for level, width in WIDTHS.items():
        if level != NATION and (at := levels.eq(level)).any():
            shortest = 1 if level == TRIBAL_AREA else width - 1
            table.require(
                (~at | codes.str.fullmatch(f"[0-9]{{{shortest},{width}}}")).to_numpy(),
                column,
                f"'{{cell}}' is not the code of a {level}, which has {width} digits",
            )
            codes = codes.mask(at, codes[at].str.zfill(width))
    return codes


def _split_prefix(ids: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The level that each Census prefix gives, or "" if none does, and the rest of the ID."""
    levels = ids.str.slice(0, len(PREFIXES[NATION])).map(_LEVEL_OF_PREFIX).fillna("").astype("str")
    return levels, ids.str.replace(f"^{CENSUS_PREFIX}", "", regex=True)


def _prefixed_or_api_areas(table: InputTable) -> tuple[pd.Series, pd.Series]:
    if GEO_ID in table:
        ids = _text(table, GEO_ID)
        table.require(
            ids.str.match(CENSUS_PREFIX).to_numpy(),
            GEO_ID,
            "'{cell}' does not say its geographic level, as 0500000US40001 does",
        )
        levels, codes = _split_prefix(ids)
        return levels, _padded(table, GEO_ID, codes.mask(levels.eq(""), ids), levels)
    levels = codes = pd.Series([""] * len(table), dtype="str")
    for level, widths in API_COLUMNS.items():  # A finer level overrules a coarser.
        if all(column in table for column in widths):
            parts = {column: _text(table, column) for column in widths}
            last = list(widths)[-1]
            at, joined = parts[last].ne(""), pd.Series([""] * len(table), dtype="str")
            for column, width in widths.items():
                valid = ~at | parts[column].str.fullmatch(f"[0-9]{{1,{width}}}")
                table.require(valid.to_numpy(), column, f"'{{cell}}' is not the code of a {column}")
                joined += parts[column].str.zfill(width)
            levels, codes = levels.mask(at, level), codes.mask(at, joined)
    table.require(
        levels.ne("").to_numpy(),
        COUNT,
        f"the row does not say which area it counts; it needs {GEO_ID}, or the API's columns "
        "such as state and county",
    )
    return levels, codes.mask(levels.eq(NATION), "")


def _level_by_width(codes: pd.Series) -> str | None:
    """The level whose codes are as long as the longest of these. Only the nation's is shorter."""
    width = codes.str.len().max()
    if width < WIDTHS[STATE]:
        return NATION if codes.nunique() == 1 else None
    return next((level for level in WIDTHS if WIDTHS[level] == width), None)


def _bulk_areas(table: InputTable) -> tuple[pd.Series, pd.Series]:
    for column in ("REGION_TYPE", "GEOID"):
        table.find(column)
    levels, codes = _split_prefix(_text(table, "GEOID"))
    types = _text(table, "REGION_TYPE").str.upper().str.removeprefix("PR-")
    levels = levels.mask(levels.eq(""), types.map(_LEVEL_OF_TYPE).fillna("").astype("str"))
    for name in types[levels.eq("") & types.ne("")].unique():
        rows = levels.eq("") & types.eq(name)
        if level := _level_by_width(codes[rows]):
            levels = levels.mask(rows, level)
            _log.warning(
                "%s: took REGION_TYPE %r to mean %s, by the length of its GEOIDs",
                table.source,
                name,
                level,
            )
    table.require(
        levels.ne("").to_numpy(),
        "REGION_TYPE",
        f"'{{cell}}' is not one of {', '.join(REGION_TYPES.values())}, "
        "and GEOID does not give the geographic level either",
    )
    return levels, _padded(table, "GEOID", codes, levels)


def _without_other_levels(rows: pd.DataFrame, table: InputTable) -> pd.DataFrame:
    other = rows["level"].eq("")
    if other.any():
        _log.warning(
            "%s: left out %s, of a geographic level that the release's rules do not cover",
            table.source,
            name_some(rows.loc[other, GEO_ID].unique().tolist()),
        )
    return rows[~other]


def _without_repeats(rows: pd.DataFrame, table: InputTable) -> pd.DataFrame:
    """Downloads that overlap repeat a cell, which is still one measurement."""
    rows = rows.drop_duplicates([GROUP, GEO_ID, COUNT])
    conflicts = rows[rows.duplicated([GROUP, GEO_ID])]
    if len(conflicts):
        first = conflicts.iloc[0]
        raise InputError(
            f"{table.place(conflicts.index[0])}: group {first[GROUP]} already has another count "
            f"for {first['level']} {first['geoid']}"
        )
    return rows.reset_index(drop=True)
