"""Telling a file's format from its first bytes, and naming those that are not read."""

import re
from collections.abc import Collection

from noisewise.errors import InputError

_AS_CSV = "save the table as CSV"
_UNPACK = "unpack it first"
_FROM_R = "load it in R and save the table with write.csv()"

# Each format's signature, what it is called, and what to do with it where it is not read.
_FORMATS: dict[str, tuple[bytes, str, str]] = {
    "zip": (rb"PK\x03\x04|PK\x05\x06", "a zip archive", _UNPACK),
    "gzip": (rb"\x1f\x8b", "compressed with gzip", _UNPACK),
    "bzip2": (rb"BZh[1-9]1AY&SY", "compressed with bzip2", _UNPACK),
    "xz": (rb"\xfd7zXZ\x00", "compressed with xz", _UNPACK),
    "parquet": (rb"PAR1.*?\x00", "a Parquet file", _AS_CSV),
    "feather": (rb"ARROW1\x00|FEA1.*?\x00|\xff{4}..\x00\x00", "a Feather file", _AS_CSV),
    "stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", "a Stata file", _AS_CSV),
    "sas": (rb"\x00{12}\xc2\xea\x81\x60", "a SAS data set", _AS_CSV),
    "xport": (rb"HEADER RECORD\*{7}LIBRARY", "a SAS transport file", _AS_CSV),
    "xport8": (rb"HEADER RECORD\*{7}LIBV8", "a SAS transport file of version 8", _AS_CSV),
    "spss": (rb"\$FL[23]@", "an SPSS file", _AS_CSV),
    "portable": (rb".{40}ASCII SPSS PORT FILE", "an SPSS portable file", _AS_CSV),
    "cport": (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", f"import it in SAS and {_AS_CSV}"),
    "catalog": (rb"\x00{12}\xc2\xea\x81\x63", "a SAS catalog of formats", "give the data set"),
    "xls": (
        rb"\xd0\xcf\x11\xe0",
        "an old or password-protected Excel file",
        "save it as plain .xlsx or CSV",
    ),
    "rds": (rb"[XB]\n\x00\x00\x00[\x02\x03]", "an R object (.rds)", _FROM_R),
    "rdata": (rb"RD[XAB][23]\n", "an R workspace (.RData)", _FROM_R),
    "pickle": (rb"\x80[\x02-\x05][\x95c}\](]", "a Python pickle", _AS_CSV),
    "npy": (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    "matlab": (rb"MATLAB \d\.\d MAT", "a MATLAB file", _AS_CSV),
    "hdf5": (rb"\x89HDF\r\n", "an HDF5 or NetCDF file", _AS_CSV),
    "netcdf": (rb"CDF[\x01\x02\x05]", "a NetCDF file", _AS_CSV),
    "geopackage": (rb"SQLite format 3\x00.{52}GP", "a GeoPackage", "export it as CSV or GeoJSON"),
    "sqlite": (rb"SQLite format 3\x00", "an SQLite database", _AS_CSV),
    "duckdb": (rb".{8}DUCK.\x00", "a DuckDB database", _AS_CSV),
    "access": (rb"\x00\x01\x00\x00Standard (?:Jet|ACE)", "an Access database", _AS_CSV),
    "orc": (rb"ORC[\x00-\x08\x0a-\x1f].*?\x00", "an ORC file", _AS_CSV),
    "avro": (rb"Obj\x01", "an Avro file", _AS_CSV),
    "shp": (rb"\x00\x00\x27\x0a", "a shapefile's outlines", "export its table as CSV"),
    "dbf": (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00", "a dBase table (.dbf)", _AS_CSV),
    "tar": (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    "7z": (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    "rar": (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    "zstd": (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    "pdf": (rb"%PDF", "a PDF file, not data", _AS_CSV),
    "rtf": (rb"\{\\rtf", "a Rich Text document", _AS_CSV),
    "image": (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00", "an image, not a text file", _AS_CSV),
    "lfs": (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
}
# Formats that are zip archives inside, by a member that each has.
_ZIPPED = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file (.ods)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers file",
}


def identify(content: bytes) -> str | None:
    """The key of the format of `content`, or None for text and anything unknown."""
    for key, (signature, _, _) in _FORMATS.items():
        if re.match(signature, content, re.DOTALL):
            return key
    return None


def describe(key: str) -> str:
    """Such as "a Stata file"."""
    return _FORMATS[key][1]


def refuse_unless_text(content: bytes, source: str) -> None:
    """Raise if `content` is of a known format other than text, and say which."""
    if key := identify(content):
        raise InputError(f"{source}: is {describe(key)}; {_FORMATS[key][2]}")


def refuse_zipped_document(members: Collection[str], source: str) -> None:
    """Raise if a zip archive with these `members` is a document of a format that is not read."""
    for member, description in _ZIPPED.items():
        if member in members:
            raise InputError(f"{source}: is {description}; save the table as .xlsx or CSV")
