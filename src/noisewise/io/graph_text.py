"""The text formats of spatial software, which start with the number of areas.

GAL has "ID k" and then a line of k neighbours; INLA has them all on one line; GWT and Matrix Market
have a pair and its weight on each line.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from noisewise.errors import InputError
from noisewise.io.edge_tables import weighted
from noisewise.io.edges import Edges, Labels
from noisewise.io.grid import TEXT

_Lines = list[tuple[int, list[str]]]

_SUFFIXES = (".gal", ".gwt")
# Without a suffix, "0 5" could be the first pair of an edge list, and "0 1 1" a row of a matrix.
_UNMISTAKABLE = re.compile(
    r"\s*(?:\d+|0 +\d+ +(?![-\d.e \t]+[\r\n])\S[^\r\n]*)[ \t]*[\r\n]+[ \t]*[^\s,;|]+[ \t]+[^\s,;|]"
)
_MATRIX_MARKET = "%%MatrixMarket"
# What spdep, libpysal and GeoDa put in the header when no column of IDs was chosen.
_NO_ID_COLUMN = {"unknown", "na", "none", "poly_id", "record_order"}


def is_graph_text(text: str, source: str) -> bool:
    """Whether the file's name or its first two lines say that it has one of these formats."""
    is_marked = source.lower().endswith(_SUFFIXES) or text.startswith(_MATRIX_MARKET)
    return is_marked or bool(_UNMISTAKABLE.match(text))


def _listed_pairs(body: _Lines, size: int, source: str) -> Iterator[tuple[str, str]]:
    """Each area paired with itself, so that islands are listed, and with each neighbour."""
    lines, seen = iter(body), set()
    for number, words in lines:
        if len(words) < 2 or not _is_count(words[1]):
            raise InputError(f"{source}, line {number}: should be an ID and its neighbour count")
        area, count, neighbours = words[0], int(words[1]), words[2:]
        if area in seen:
            raise InputError(f"{source}, line {number}: duplicate ID {area}")
        seen.add(area)
        if count and not neighbours:
            number, neighbours = next(lines, (number + 1, []))
        elif not count and neighbours == ["0"]:  # spdep's mark for no neighbours
            neighbours = []
        if len(neighbours) != count:
            raise InputError(
                f"{source}, line {number}: lists {len(neighbours)} neighbours of {area}, "
                f"but {count} were announced"
            )
        yield from ((area, other) for other in (area, *neighbours))
    if len(seen) != size:
        raise InputError(f"{source}: has {len(seen)} areas, but its first line says {size}")


def _is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 10


def _weighted_pairs(body: _Lines, source: str) -> Edges:
    for number, words in body:
        if len(words) != 3:
            raise InputError(f"{source}, line {number}: should be two IDs and a weight")
    left, right, weights = (pa.array([words[i] for _, words in body], TEXT) for i in range(3))
    return weighted(left, right, weights, np.array([number - 1 for number, _ in body]), source)


def _matrix_market(lines: _Lines, source: str) -> Edges:
    body = [(number, words) for number, words in lines if not words[0].startswith("%")]
    if "coordinate" not in lines[0][1] or not body or not _is_count(body[0][1][0]):
        raise InputError(f"{source}: a Matrix Market file must be in coordinate form")
    size, implied = body[0][1][0], ["1"] * ("pattern" in lines[0][1])
    # The first and last areas are listed, so that it shows that positions run from 1.
    ends = [(0, [area, area, "0"]) for area in ("1", size)]
    pairs = [(number, words + implied) for number, words in body[1:]]
    return replace(_weighted_pairs(pairs + ends, source), size=int(size))


def text_edges(text: str, source: str) -> Edges:
    """The neighbours in a GAL, GWT, INLA or Matrix Market file."""
    numbered = enumerate(map(str.split, text.splitlines()), start=1)
    lines = [(number, words) for number, words in numbered if words]
    if text.startswith(_MATRIX_MARKET):
        return _matrix_market(lines, source)
    header, body = lines[0][1] if lines else [""], lines[1:]
    announced = header[header[0] == "0" and len(header) > 1]
    if not _is_count(announced) or (len(header) > 1 and header[0] != "0"):
        raise InputError(f"{source}, line 1: a GAL or GWT file starts with its number of areas")
    names_ids = len(header) > 3 and header[-1].lower() not in _NO_ID_COLUMN
    are_triples = all(len(words) == 3 for _, words in body) and any(w[1] != "1" for _, w in body)
    if are_triples or source.lower().endswith(".gwt"):
        edges = _weighted_pairs(body, source)
    else:
        pairs = list(_listed_pairs(body, int(announced), source))
        left, right = (pa.array([pair[side] for pair in pairs], TEXT) for side in (0, 1))
        edges = Edges(left, right)
    return replace(edges, labels=Labels.IDS if names_ids else Labels.POSITIONS, size=int(announced))
