"""The features of a GIS file, each as GeoJSON has one: its properties and its geometry."""

import codecs
import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisewise.errors import InputError
from noisewise.io import formats, limits
from noisewise.io.archives import Unpacked, unpack
from noisewise.io.decoding import decode

_READ = "GeoJSON, a shapefile, a GeoPackage or GeoParquet"
_SHAPEFILE_PARTS = (".shp", ".dbf", ".cpg")

# The code page of each common language driver, which byte 29 of a .dbf file names. ArcGIS's
# usual 0x57 means only "that of the machine", so it is not here.
_LANGUAGE_DRIVERS = {
    **{0x01: 437, 0x02: 850, 0x03: 1252, 0x13: 932, 0x26: 866, 0x4D: 936, 0x4E: 949, 0x4F: 950},
    **{0x64: 852, 0x65: 866, 0x78: 950, 0x79: 949, 0x7A: 936, 0x7B: 932, 0x7C: 874, 0x7D: 1255},
    **{0x7E: 1256, 0xC8: 1250, 0xC9: 1251, 0xCA: 1254, 0xCB: 1253, 0xCC: 1257},
}


def _geojson_features(content: bytes, source: str) -> list[Any]:
    try:
        document = json.loads(decode(content, source))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: is not {_READ} ({error.msg})") from None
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


def _shapefile_features(parts: Mapping[str, bytes], source: str) -> list[Any]:
    """From the content of each of its files, by suffix."""
    import shapefile

    try:
        with warnings.catch_warnings(action="ignore"):
            encoding = _code_page(parts.get(".cpg", b""), parts[".dbf"], source)
            shp, dbf = io.BytesIO(parts[".shp"]), io.BytesIO(parts[".dbf"])
            reader = shapefile.Reader(shp=shp, dbf=dbf, encoding=encoding, encodingErrors="replace")
            return [
                {"properties": each.record.as_dict(), "geometry": each.shape.__geo_interface__}
                for each in reader.iterShapeRecords()
                if each.record is not None and each.shape is not None and each.shape.points
            ]
    except InputError:
        raise
    except Exception as error:  # pyshp raises many kinds.
        raise InputError(f"{source}: is a damaged shapefile ({error})") from None


def _zipped_parts(content: bytes, source: str) -> dict[str, bytes] | None:
    """The files of the shapefile in a zip archive, or None if it holds another format."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_unpacked_size(source, archive)
            members = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
            stems = [name.removesuffix(".shp") for name in members if name.endswith(".shp")]
            if not stems and any(re.search(r"json$|\.gpkg$|parquet$", name) for name in members):
                return None
            if len(stems) != 1 or f"{stems[0]}.dbf" not in members:
                raise InputError(f"{source}: should hold one .shp file and its .dbf file")
            names = {suffix: members.get(stems[0] + suffix) for suffix in _SHAPEFILE_PARTS}
            return {suffix: archive.read(name) for suffix, name in names.items() if name}
    except InputError:
        raise
    except Exception as error:  # zipfile raises many kinds.
        raise InputError(f"{source}: is a damaged zipped shapefile ({error})") from None


def _parts_beside(path: Path, shp: bytes) -> dict[str, bytes]:
    parts = {".shp": shp}
    for suffix in _SHAPEFILE_PARTS[1:]:
        for other in map(path.with_suffix, (suffix.upper(), suffix)):
            if other.is_file() and other.stat().st_size:
                parts[suffix] = limits.read_bytes(other)
    if ".dbf" not in parts:
        raise InputError(f"{path}: needs {path.with_suffix('.dbf').name} beside it, for its IDs")
    return parts


def _geopandas_features(content: bytes, source: str, kind: str) -> list[Any]:
    """Where a GeoPackage has several layers of polygons, a field is called LAYER.FIELD."""
    what = "a GeoPackage" if kind == "geopackage" else "GeoParquet"
    try:
        import geopandas
    except ImportError:
        raise InputError(
            f"{source}: is {what}, which needs geopandas: pip install 'noisewise[geo]'"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "parquet":
                layers = {"": geopandas.read_parquet(io.BytesIO(content))}
            else:
                listed = geopandas.list_layers(io.BytesIO(content)).dropna()
                names = listed["name"][~listed["geometry_type"].str.contains("Point|Line")]
                layers = {n: geopandas.read_file(io.BytesIO(content), layer=n) for n in names}
    except Exception as error:  # GDAL and Arrow raise many kinds.
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{source}: cannot be read as {what} ({cause})") from None
    if not layers:
        raise InputError(f"{source}: has no layer of polygons")
    features = []
    for layer, frame in layers.items():
        prefix = f"{layer}." if len(layers) > 1 else ""
        frame = frame.reset_index(drop=frame.index.name is None or frame.index.name in frame)
        for each in frame.iterfeatures(drop_id=True):
            properties = {f"{prefix}{name}": value for name, value in each["properties"].items()}
            features.append({"properties": properties, "geometry": each["geometry"]})
    return features


def read_features(path: str | os.PathLike[str]) -> list[Any]:
    """The features of a file, whose format is told from its content."""
    source, content = str(path), limits.read_bytes(path)
    if content.startswith(b"PK") and (parts := _zipped_parts(content, source)):
        return _shapefile_features(parts, source)
    content = unpack(Unpacked(content, source, None)).content
    if (kind := formats.identify(content)) == "shp":
        return _shapefile_features(_parts_beside(Path(path), content), source)
    if kind in ("geopackage", "parquet"):
        return _geopandas_features(content, source, kind)
    if kind:
        raise InputError(f"{source}: is {formats.describe(kind)}; give {_READ}")
    return _geojson_features(content, source)
