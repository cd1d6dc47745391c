"""The outlines of areas, from GeoJSON or a zipped shapefile."""

import codecs
import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise._types import Floats
from noisewise.errors import InputError
from noisewise.io import formats, ids, limits
from noisewise.io.archives import Unpacked, unpack
from noisewise.io.atomic import write_text
from noisewise.io.decoding import decode

__all__ = ["Boundaries", "Outline", "read_boundaries", "write_geojson"]

# Polygons, each a list of rings of (x, y) points: the outer ring, then its holes.
Outline = list[list[Floats]]

_FEATURE_ID = "the feature id"
# The Bureau's older files hold a county's code in two parts.
_CODE_PARTS = (("STATE", "COUNTY"), ("STATEFP", "COUNTYFP"), ("STATEFP10", "COUNTYFP10"))

# The code page of each common language driver, which byte 29 of a .dbf file names. ArcGIS's
# usual 0x57 means only "that of the machine", so it is not here.
_LANGUAGE_DRIVERS = {
    **{0x01: 437, 0x02: 850, 0x03: 1252, 0x13: 932, 0x26: 866, 0x4D: 936, 0x4E: 949, 0x4F: 950},
    **{0x64: 852, 0x65: 866, 0x78: 950, 0x79: 949, 0x7A: 936, 0x7B: 932, 0x7C: 874, 0x7D: 1255},
    **{0x7E: 1256, 0xC8: 1250, 0xC9: 1251, 0xCA: 1254, 0xCB: 1253, 0xCC: 1257},
}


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


def _geojson_features(content: bytes, source: str) -> list[Any]:
    try:
        document = json.loads(decode(content, source))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is not GeoJSON or a zipped shapefile ({error.msg})"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply to be GeoJSON") from None
    features = document.get("features") if isinstance(document, dict) else None
    if isinstance(document, dict) and document.get("type") == "Topology":
        raise InputError(f"{source}: is TopoJSON; convert it to GeoJSON")
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError(f"{source}: is not a GeoJSON FeatureCollection")
    return features


def _code_page(declared: bytes, dbf: bytes, source: str) -> str:
    """The encoding that the .cpg file names, else the .dbf file's header, else its content."""
    name = declared.removeprefix(codecs.BOM_UTF8).decode("latin-1").strip(" \t\r\n\x00")
    if name and name.upper() not in ("ANSI", "OEM", "SYSTEM"):
        # ArcGIS writes 88591 for ISO 8859-1, and 1251 or ANSI 1251 for that code page.
        spelled = re.sub(r"(?i)^(?:iso)?[ _-]?8859[ _-]?(\d+)$", r"iso8859-\1", name)
        spelled = re.sub(r"(?i)^(?:ansi|oem|windows|cp)?[ _-]?(\d+)$", r"cp\1", spelled)
        try:
            b" ".decode(spelled, errors="replace")
        except (LookupError, ValueError):
            raise InputError(
                f"{source}: its .cpg file names an unknown code page, {name[:40]!r}; "
                "write one such as UTF-8 or 1252 there"
            ) from None
        return spelled
    if page := _LANGUAGE_DRIVERS.get(dbf[29]):
        return f"cp{page}"
    try:
        dbf[int.from_bytes(dbf[8:10], "little") :].decode("utf-8")
    except UnicodeError:
        return "cp1252"
    return "utf-8"


def _shapefile_features(content: bytes, source: str) -> list[Any]:
    import shapefile

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            limits.check_unpacked_size(source, archive)
            members = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
            stems = [name.removesuffix(".shp") for name in members if name.endswith(".shp")]
            if len(stems) != 1 or f"{stems[0]}.dbf" not in members:
                raise InputError(f"{source}: should hold one .shp file and its .dbf file")
            shp, dbf = (io.BytesIO(archive.read(members[stems[0] + s])) for s in (".shp", ".dbf"))
            page = archive.read(members[cpg]) if (cpg := f"{stems[0]}.cpg") in members else b""
            encoding = _code_page(page, dbf.getvalue(), source)
            reader = shapefile.Reader(shp=shp, dbf=dbf, encoding=encoding, encodingErrors="replace")
            return [
                {"properties": each.record.as_dict(), "geometry": each.shape.__geo_interface__}
                for each in reader.iterShapeRecords()
                if each.record is not None and each.shape is not None and each.shape.points
            ]
    except InputError:
        raise
    except Exception as error:  # zipfile and pyshp raise many kinds.
        raise InputError(f"{source}: is a damaged zipped shapefile ({error})") from None


def _is_zipped_geojson(content: bytes) -> bool:
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    suffixes = {name.lower().rpartition(".")[2] for name in names}
    return "shp" not in suffixes and bool(suffixes & {"json", "geojson"})


def _features(path: str | os.PathLike[str]) -> list[Any]:
    source, content = str(path), limits.read_bytes(path)
    if content.startswith(b"PK") and not _is_zipped_geojson(content):
        return _shapefile_features(content, source)
    content = unpack(Unpacked(content, source, None)).content
    if (kind := formats.identify(content)) == "shp":
        raise InputError(f"{source}: zip the .shp file together with its .dbf, and give the zip")
    if kind:
        raise InputError(
            f"{source}: is {formats.describe(kind)}; give GeoJSON or a zipped shapefile"
        )
    return _geojson_features(content, source)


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
    source, features = str(path), _features(path)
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
