"""The population groups: their codes, and what a code or a label says of the rules."""

import re
from bisect import bisect_right

from noisewise.errors import InputError
from noisewise.releases.ddhca.state_only import STATE_ONLY

TRIBES = {"1706": "Cherokee alone", "1723": "Choctaw alone", "2120": "Sioux alone"}
# A group with the usual rules and no twin above it, for a simulation of one column of counts.
PLAIN_GROUP = "2908"

# fmt: off
_REGIONAL = frozenset({
    1002, 1071, 1100, 1113, 1182, 1211, 1225, 1269, 1288, 1293, 1337, 1356, 1360, 1631, 2250, 2448,
    2474, 2517, 2547, 2557, 2562, 2833, 3452, 3650, 3676, 3719, 3749, 3759, 3764, 3772, 3781, 3793,
    3807, 3821, 3829, 3838, 3850, 3864, 3878, 3894, 3910, 3920, 3936, 3952, 3972, 3977, 3998, 4003,
    4016, 4024, 4035, 4040,
})
# fmt: on

# The same groups as labels name them, less the words "alone" and "or in any combination".
_REGIONAL_NAME = re.compile(
    r"european|middle eastern or north african|sub-saharan african|caribbean(?: hispanic)?"
    r"|other (?:white|black or african american|asian|hispanic, latino, or spanish)"
    r"|alaska native|american indian|.* indian \(all tribes\)"
    r"|canadian indian and french american indian|(?:central|south) american"
    r"|(?:east|central|south|southeast) asian|(?:poly|micro|mela)nesian"
    r"|(?:multiracial/multiethnic|hispanic) responses"
)
_QUALIFIERS = re.compile(r" alone(?: or in (?:any )?combination)?|\*")

# The first code of each run of groups that belong to one major race, alone or in combination.
_RUNS = {
    1001: ("white", True),
    1112: ("white", False),
    1223: ("black", True),
    1291: ("black", False),
    1359: ("aian", True),
    2561: ("aian", False),
    3763: ("asian", True),
    3820: ("asian", False),
    3877: ("nhpi", True),
    3919: ("nhpi", False),
    3961: ("other", True),
    3987: ("other", False),
    4013: ("hispanic", True),
    4051: ("aian", True),
    4052: ("aian", False),
    4053: ("aian", True),
    4054: ("aian", False),
}
FIRST_CODE, LAST_CODE = min(_RUNS), max(_RUNS)


def _number(group: str | int) -> int:
    if not (str(group).isdecimal() and FIRST_CODE <= int(group) <= LAST_CODE):
        raise InputError(
            f"{group!r} is not the code of a Detailed DHC-A group; "
            f"they run from {FIRST_CODE} to {LAST_CODE}"
        )
    return int(group)


class Label(str):
    """A group that goes by its label, as in the table view, and not by its code."""


def is_regional(group: str | int) -> bool:
    """Whether it is one of the 52 broad groups, such as Polynesian, and not a detailed one."""
    if isinstance(group, Label):
        name = _QUALIFIERS.sub("", " ".join(group.casefold().split()))
        return bool(_REGIONAL_NAME.fullmatch(name))
    return _number(group) in _REGIONAL


def is_state_only(group: str | int) -> bool:
    """Whether it is known to be published only for the nation and states. A label does not say."""
    return not isinstance(group, Label) and _number(group) in STATE_ONLY


def twin_of(group: str | int) -> str | None:
    """For a group counted "alone", the same group "alone or in any combination"."""
    if isinstance(group, Label):
        twin, found = re.subn(r" alone\b(?! or in)", " alone or in any combination", group, count=1)
        return Label(twin) if found else None
    race, alone = major_race(group)
    if not alone or race == "hispanic":
        return None
    # The next run has the same groups in the same order.
    firsts = list(_RUNS)
    after = bisect_right(firsts, int(group))
    return str(int(group) + firsts[after] - firsts[after - 1])


def major_race(group: str | int) -> tuple[str, bool]:
    """The major race or ethnicity that holds the group, and whether it is counted alone."""
    firsts = list(_RUNS)
    return _RUNS[firsts[bisect_right(firsts, _number(group)) - 1]]
