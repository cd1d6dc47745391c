"""GeoDa's GAL format: a count of areas, then for each "ID k" and a line of its k neighbours."""

import re
from collections.abc import Iterator

from noisewise.errors import InputError

_HEADER = r"\s*(?:(\d+)|0[ \t]+(\d+)(?:[ \t]+\S[^\r\n]*)?)[ \t]*(?:\r\n?|\n)"
# Without the .gal suffix, "0 5" could be the first pair of an edge list.
_UNMISTAKABLE = r"\s*(?:\d+|0 +\d+ +\S[^\r\n]*)[ \t]*[\r\n]+[ \t]*[^\s,;|]+ +\d+[ \t]*[\r\n]"


def is_gal(text: str, source: str) -> bool:
    """Whether the file's name or its first two lines say that it is GAL."""
    return source.lower().endswith(".gal") or bool(re.match(_UNMISTAKABLE, text))


def gal_pairs(text: str, source: str) -> Iterator[tuple[str, str]]:
    """Each area paired with itself, so that islands are listed, and with each neighbour."""
    header = re.match(_HEADER, text)
    if not header:
        raise InputError(f"{source}, line 1: a GAL file starts with its number of areas")
    numbered = enumerate(map(str.split, text.splitlines()), start=1)
    lines = ((number, words) for number, words in numbered if words)
    next(lines)
    seen = set()
    for number, words in lines:
        if len(words) != 2 or not words[1].isdecimal():
            raise InputError(f"{source}, line {number}: should be an ID and its neighbour count")
        area, count = words[0], int(words[1])
        if area in seen:
            raise InputError(f"{source}, line {number}: duplicate ID {area}")
        seen.add(area)
        number, neighbours = next(lines, (number + 1, [])) if count else (number, [])
        if len(neighbours) != count:
            raise InputError(
                f"{source}, line {number}: lists {len(neighbours)} neighbours of {area}, "
                f"but {count} were announced"
            )
        yield from ((area, other) for other in (area, *neighbours))
    if len(seen) != (announced := int(header[1] or header[2])):
        raise InputError(f"{source}: has {len(seen)} areas, but its first line says {announced}")
