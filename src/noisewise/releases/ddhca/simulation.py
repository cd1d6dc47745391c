"""Simulated releases and their files, made by the release's rules from counts that are known."""

import json
import os

import numpy as np
import pandas as pd

from noisewise.errors import InputError
from noisewise.io.atomic import atomic_path, write_text
from noisewise.noise._checks import finite, require
from noisewise.releases.ddhca.geography import (
    COUNTY,
    DC_COUNTY,
    DC_STATE,
    NATION,
    NATION_ID,
    NATIONS_STATES,
    STATE,
    SUMMED_BY,
    TRACT,
    identify,
    parent_of,
)
from noisewise.releases.ddhca.groups import TRIBES, is_state_only, twin_of
from noisewise.releases.ddhca.layouts import (
    API_COLUMNS,
    COUNT,
    GEO_ID,
    GROUP,
    LABEL,
    MARK,
    REGION_TYPES,
    SIMULATED,
    X_MARK,
    X_NUMBER,
    as_rows,
)
from noisewise.releases.ddhca.mixture import SizeMixture
from noisewise.releases.ddhca.rules import rule_for


def simulate(
    truth: pd.Series,
    group: str | int,
    rng: np.random.Generator,
    label: str | None = None,
    *,
    in_any_combination: pd.Series | None = None,
) -> pd.DataFrame:
    """What the release would publish of `truth`, true counts indexed by FIPS code, as `read_rows`.

    Each coarser area's true count is the sum of those given. The nation has a row if all its
    states are there. The label is marked as simulated.

    With the true counts `in_any_combination` of a group that is counted alone, that twin's rows
    follow the group's own, and a count that passes its twin's is X.
    """
    rows = _simulate_one(truth, group, rng, label)
    if in_any_combination is None:
        return rows
    if (twin := twin_of(group)) is None:
        raise InputError(f'group {group} is not counted "alone", so it has no twin')
    if not (in_any_combination.index.equals(truth.index) and (in_any_combination >= truth).all()):
        raise InputError("in_any_combination must have the same areas, and no smaller counts")
    twin_rows = _simulate_one(in_any_combination, twin, rng, None)
    passes = rows[COUNT] > rows[GEO_ID].map(twin_rows.set_index(GEO_ID)[COUNT])
    rows.loc[passes, COUNT], rows.loc[passes, MARK] = np.nan, X_MARK
    return pd.concat([rows, twin_rows], ignore_index=True)


def _simulate_one(
    truth: pd.Series, group: str | int, rng: np.random.Generator, label: str | None
) -> pd.DataFrame:
    finest, ids = identify(list(truth.index))
    counts = finite("a true count", truth)
    require("a true count", counts, (counts >= 0) & (counts % 1 == 0), "a whole number, 0 or more")
    true = {finest: pd.Series(counts, index=ids).sort_index()}
    for level in SUMMED_BY.get(finest, ()):
        true[level] = true[finest].groupby([parent_of(area, level) for area in sorted(ids)]).sum()
    if NATION in true:
        if set(true[STATE].index) >= NATIONS_STATES:
            true[NATION][NATION_ID] = true[STATE][sorted(NATIONS_STATES)].sum()
        else:
            del true[NATION]

    noisy = {
        level: pd.Series(SizeMixture().release(rng, each, rule_for(group, level).scale), each.index)
        for level, each in true.items()
    }
    _share_coinciding_measurements(noisy)
    parts = []
    for level, values in reversed(noisy.items()):
        is_absent = values < rule_for(group, level).threshold
        is_absent |= is_state_only(group) and level not in (NATION, STATE)
        kept = values[~is_absent | (values.index == DC_COUNTY)]
        codes = "" if level == NATION else kept.index
        parts.append(pd.DataFrame({"level": level, "code": codes, "count": kept.to_numpy()}))
    cells = pd.concat(parts, ignore_index=True).astype({"level": "str", "code": "str"})
    label = f"{label or TRIBES.get(str(group), f'Group {group}')} {SIMULATED}"
    published = cells["count"].where(cells["count"] >= 0).to_numpy()
    return as_rows(str(group), label, cells["level"], cells["code"], published, np.isnan(published))


def _share_coinciding_measurements(noisy: dict[str, pd.Series]) -> None:
    if COUNTY in noisy and DC_COUNTY in noisy[COUNTY].index:
        noisy[COUNTY][DC_COUNTY] = noisy[STATE][DC_STATE]
    if TRACT in noisy:
        counties = noisy[TRACT].index.map(lambda tract: parent_of(tract, COUNTY))
        alone = ~counties.duplicated(keep=False)
        noisy[TRACT][alone] = noisy[COUNTY][counties[alone]].to_numpy()


def _written_counts(rows: pd.DataFrame, mark: str | int) -> list[str]:
    return [str(mark) if np.isnan(count) else f"{count:.0f}" for count in rows[COUNT]]


def _names(rows: pd.DataFrame) -> pd.Series:
    return "Simulated " + rows["level"] + " " + rows["geoid"]


def api_reply(rows: pd.DataFrame) -> list[list[str]]:
    """Simulated rows of one geographic level, as the API would send them."""
    levels = rows["level"].unique()
    if len(levels) != 1:
        raise InputError(f"an API reply holds rows of one geographic level, not of {len(levels)}")
    columns = {
        "NAME": _names(rows),
        LABEL: rows[LABEL],
        COUNT: _written_counts(rows, X_NUMBER),
        GROUP: rows[GROUP],
    }
    codes, start = rows["geoid"].replace(NATION_ID, "1"), 0
    for name, width in API_COLUMNS[levels[0]].items():
        columns[name] = codes.str.slice(start, start + width)
        start += width
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _download(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        GEO_ID: ["Geography", *rows[GEO_ID]],
        "NAME": ["Geographic Area Name", *_names(rows)],
        COUNT: [" !!Total", *_written_counts(rows, X_MARK)],
        GROUP: ["Race/Ethnic Group", *rows[GROUP]],
        LABEL: ["Population Groups", *rows[LABEL]],
    }
    return pd.DataFrame(columns)


def _bulk(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "REGION_TYPE": rows["level"].map(REGION_TYPES),
        "REGION_ID": rows["geoid"].replace(NATION_ID, "1"),
        "GEOID": rows[GEO_ID],
        "ST": rows["geoid"].str.slice(0, 2).replace(NATION_ID, ""),
        "ITERID": rows[GROUP],
        "COUNT": _written_counts(rows, X_NUMBER),
        # The layout has no label, so the column of annotations says what these rows are.
        "ANN": SIMULATED,
    }
    return pd.DataFrame(columns)


def write(rows: pd.DataFrame, path: str | os.PathLike[str], layout: str = "download") -> None:
    """Write simulated rows as data.census.gov's "download", an "api" reply or the "bulk" table."""
    if layout == "api":
        write_text(path, json.dumps(api_reply(rows)))
        return
    if layout not in ("download", "bulk"):
        raise InputError(f"the layout must be download, api or bulk, not {layout!r}")
    table, encoding = (
        (_bulk(rows), "latin-1") if layout == "bulk" else (_download(rows), "utf-8-sig")
    )
    with atomic_path(path) as temporary:
        table.to_csv(temporary, index=False, encoding=encoding, lineterminator="\n")
