"""The outlines of areas, from a GIS file, lined up with a table's rows."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.io import ids
from noisewise.io.atomic import write_text
from noisewise.io.features import read_features

__all__ = ["Boundaries", "Outline", "read_boundaries", "write_geojson"]

# Polygons, each a list of rings of (x, y) points: the outer ring, then its holes.
Outline = list[list[Floats]]

_FEATURE_ID = "the feature id"
# The Bureau's older files hold a county's code in two parts.
_CODE_PARTS = (("STATE", "COUNTY"), ("STATEFP", "COUNTYFP"), ("STATEFP10", "COUNTYFP10"))


@dataclass(frozen=True)
class Boundaries:
    """One outline for each of `areas`, empty where the file has none."""

    source: str
    areas: list[str]
    outlines: list[Outline]
    only_in_file: list[str]

    @property
    def only_in_table(self) -> list[str]:
        """The areas without an outline."""
        return [area for area, shape in zip(self.areas, self.outlines, strict=True) if not shape]

    def notes(self) -> list[str]:
        """What a user should be told, one sentence each, with the areas named."""
        findings = {
            f"in the table but not in {self.source}, so not on the map": self.only_in_table,
            f"in {self.source} but not in the table, so not on the map": self.only_in_file,
        }
        return [
            f"{len(areas):,} area{'s' * (len(areas) > 1)} {finding}: {ids.name_some(areas)}"
            for finding, areas in findings.items()
            if areas
        ]


def _outline(geometry: Any) -> Outline:
    if geometry is None:
        return []
    if geometry["type"] == "GeometryCollection":
        parts = [part for part in geometry["geometries"] if part["type"].endswith("Polygon")]
        return [polygon for part in parts for polygon in _outline(part)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"it is a {geometry['type']}")
    polygons = geometry["coordinates"]
    outline = [
        [np.array(ring, dtype=np.float64)[:, :2] for ring in polygon]
        for polygon in ([polygons] if geometry["type"] == "Polygon" else polygons)
        if polygon
    ]
    rings = [ring for polygon in outline for ring in polygon]
    if not all(len(ring) >= 3 and ring.shape[1:] == (2,) for ring in rings):
        raise ValueError("a ring has fewer than three points")
    if not all(np.isfinite(ring).all() for ring in rings):
        raise ValueError("a coordinate is not a number")
    return outline


def _candidate_ids(features: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    """Every field that might hold the ID, with its value for each feature."""
    fields: dict[str, list[str]] = {}
    for position, feature in enumerate(features):
        properties = feature.get("properties")
        values = {**(properties if isinstance(properties, dict) else {})}
        values[_FEATURE_ID] = feature.get("id")
        for state, county in _CODE_PARTS:
            if state in values and county in values:
                values[f"{state}+{county}"] = f"{values[state]}{str(values[county]).zfill(3)}"
        for name, value in values.items():
            if value is not None:
                if name not in fields:
                    fields[name] = [""] * len(features)
                fields[name][position] = str(value).strip()
    return fields


def _choose_ids(
    fields: Mapping[str, list[str]], areas: Sequence[str], source: str, id_field: str | None
) -> list[str]:
    """The values of `id_field`, or of the field that matches the most areas."""
    if id_field is not None:
        chosen = {name: v for name, v in fields.items() if name.casefold() == id_field.casefold()}
        if not chosen:
            raise InputError(f"{source}: has no field {id_field!r}; it has {', '.join(fields)}")
        fields = chosen
    matched = {name: ids.locate(areas, values) for name, values in fields.items()}
    counts = {name: int((positions >= 0).sum()) for name, positions in matched.items()}
    if not any(counts.values()):
        raise InputError(
            f"{source}: none of its fields ({ids.name_some(list(fields))}) holds the table's IDs, "
            f"such as {', '.join(areas[:3])}"
        )
    best, *rivals = [name for name, count in counts.items() if count == max(counts.values())]
    for rival in rivals:
        # GIS programs number the features for themselves, so a property outranks the feature id.
        if rival != _FEATURE_ID and not np.array_equal(matched[rival], matched[best]):
            if best != _FEATURE_ID:
                raise InputError(
                    f"{source}: the fields {best!r} and {rival!r} both match the table's IDs, but "
                    "disagree; name the ID field or remove the other"
                )
            best = rival
    return fields[best]


def read_boundaries(
    path: str | os.PathLike[str], areas: Sequence[str], *, id_field: str | None = None
) -> Boundaries:
    """The outlines of `areas`. Features that share an ID are parts of one area."""
    source, features = str(path), read_features(path)
    parts: dict[str, list[int]] = {}
    for position, area in enumerate(_choose_ids(_candidate_ids(features), areas, source, id_field)):
        if area:
            parts.setdefault(area, []).append(position)
    listed = list(parts)
    outlines: list[Outline] = [[] for _ in areas]
    for row, position in enumerate(ids.locate(areas, listed)):
        for number in parts.pop(listed[position]) if position >= 0 else ():
            try:
                outlines[row] += _outline(features[number].get("geometry"))
            except (ValueError, TypeError, KeyError, IndexError, AttributeError) as error:
                raise InputError(
                    f"{source}, feature {number + 1} ({areas[row]}): is not a polygon ({error})"
                ) from None
    return Boundaries(source, list(areas), outlines, list(parts))


def oriented(outline: Outline) -> Outline:
    """`outline` as RFC 7946 wants it: outer rings anticlockwise, and holes clockwise."""

    def turned(ring: Floats, *, is_hole: bool) -> Floats:
        x, y = (ring - ring[0]).T
        is_clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
        return ring if is_clockwise == is_hole else ring[::-1]

    return [[turned(ring, is_hole=i > 0) for i, ring in enumerate(rings)] for rings in outline]


def write_geojson(
    areas: Sequence[str], outlines: Sequence[Outline], path: str | os.PathLike[str]
) -> None:
    """Write a FeatureCollection whose feature IDs are `areas`."""
    features = [
        {
            "type": "Feature",
            "id": area,
            "properties": {},
            "geometry": {
                "type": "MultiPolygon",
                "coordinates": [[ring.tolist() for ring in polygon] for polygon in outline],
            },
        }
        for area, outline in zip(areas, map(oriented, outlines), strict=True)
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))
