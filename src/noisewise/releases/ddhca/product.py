"""The Detailed DHC-A as `fit` and the pipeline see it."""

from noisewise.releases.ddhca import layouts
from noisewise.releases.ddhca.download import read
from noisewise.releases.ddhca.geography import COUNTY, NATION, NATIONS_STATES, STATE
from noisewise.releases.ddhca.groups import major_race, twin_of
from noisewise.releases.interface import CensusSource, Release


def _groups_read(group: str) -> list[str]:
    return [group, twin] if (twin := twin_of(group)) else [group]


def _api_queries(group: str) -> list[dict[str, str]]:
    return [layouts.api_query(group, level) for level in (COUNTY, STATE, NATION)]


def _race_variable(group: str) -> str:
    race, alone = major_race(group)
    return f"{race}_{'alone' if alone else 'any'}"


RELEASE = Release(
    title="2020 Census Detailed DHC-A",
    read=read,
    read_rows=layouts.read_rows,
    by=layouts.GROUP,
    label=layouts.LABEL,
    area=layouts.GEO_ID,
    outcome=layouts.COUNT,
    groups_read=_groups_read,
    census=CensusSource(
        layouts.API_PATH, _api_queries, layouts.BULK_URL, _race_variable, NATIONS_STATES
    ),
)
