"""Taking the one wanted file out of its compression, within the limit on size."""

import bz2
import gzip
import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from noisewise.errors import InputError
from noisewise.io import formats, limits
from noisewise.io.ids import name_some
from noisewise.io.layout import fold

_log = logging.getLogger(__name__)

_STREAMS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_LAYERS = 3
_HEADER_BYTES, _HEADER_LINES = 65_536, 100
# What comes with the table in a download from data.census.gov, FactFinder or NHGIS.
_COMPANION = re.compile(
    r"metadata|table.(?:notes|title)|codebook|readme|^licen[sc]e(\.txt|\.md)?$|\.(pdf|html?|xml)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unpacked:
    """A file's bytes, what messages call it, and the choice of sheet if no archive used it up."""

    content: bytes
    source: str
    sheet: str | None


def _read_within_limit(stream: Any, source: str) -> bytes:
    content = stream.read(limits.MAX_BYTES + 1)
    limits.check_limit(source, len(content), limits.MAX_BYTES, "bytes once unpacked")
    return content


def _likeliest(archive: zipfile.ZipFile, members: list[str], names: set[str]) -> list[str]:
    """Those with the most of `names` in one line. A table's companions come last."""

    def score(member: str) -> int:
        with archive.open(member) as stream:
            start = stream.read(_HEADER_BYTES).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
        lines = [re.split(r'[,;|\t"]', line) for line in start.splitlines()[:_HEADER_LINES]]
        counts = [len(names.intersection(map(fold, cells))) for cells in lines] or [0]
        # Whatever a file is called, it is a table if its first line has all the columns.
        is_companion = _COMPANION.search(_base(member)) and counts[0] < max(len(names), 1)
        return -1 if is_companion else max(counts)

    scores = list(map(score, members))
    return [member for member, found in zip(members, scores, strict=True) if found == max(scores)]


def _choose_member(
    archive: zipfile.ZipFile, file: Unpacked, expected: Sequence[str]
) -> tuple[str, str | None]:
    """The member that holds the table, and the choice of sheet that is left."""
    formats.refuse_zipped_document(archive.namelist(), file.source)
    members = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", name)]
    wanted = (file.sheet or "").strip().casefold()
    named = [name for name in members if wanted in (name.casefold(), _base(name).casefold())]
    if len(named) == 1:
        return named[0], None
    if len(members) > 1 and any(name.lower().endswith(".shp") for name in members):
        raise InputError(f"{file.source}: is a zipped shapefile; export its table as CSV")
    tables = members
    if len(members) > 1:
        tables = _likeliest(archive, members, set() if file.sheet else set(map(fold, expected)))
    if not tables:
        raise InputError(f"{file.source}: the zip archive is empty")
    if len(tables) > 1:
        lacking = "" if file.sheet is None else f", none named {file.sheet!r}"
        raise InputError(
            f"{file.source}: holds several files ({name_some(tables)}){lacking}; "
            "unpack it, or choose a table with --sheet"
        )
    if others := [name for name in members if name != tables[0]]:
        _log.warning(
            "%s: read %s, and not %s; --sheet chooses another",
            file.source,
            tables[0],
            name_some(others),
        )
    return tables[0], file.sheet


def _base(member: str) -> str:
    return PurePosixPath(member).name


def _unzip(file: Unpacked, expected: Sequence[str]) -> Unpacked | None:
    """The table in a zip archive, or None if the archive is itself a workbook."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if "xl/workbook.bin" not in archive.namelist() and any(
            name.startswith("xl/worksheets/") for name in archive.namelist()
        ):
            return None
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{file.source}: is protected by a password; unpack it first")
        member, sheet = _choose_member(archive, file, expected)
        source = f"{file.source}/{member}"
        with archive.open(member) as stream:
            return Unpacked(_read_within_limit(stream, source), source, sheet)


def unpack(file: Unpacked, expected: Sequence[str] = ()) -> Unpacked:
    """`file` without its layers of compression.

    Among a zip archive's tables, the one is taken that `sheet` names, or else the one that has the
    most of the `expected` columns.
    """
    for _ in range(_MOST_LAYERS):
        kind = formats.identify(file.content)
        try:
            if kind in _STREAMS:
                with _STREAMS[kind](io.BytesIO(file.content)) as stream:
                    file = Unpacked(
                        _read_within_limit(stream, file.source), file.source, file.sheet
                    )
            elif kind == "zip" and (member := _unzip(file, expected)):
                file = member
            else:
                break
        except InputError:
            raise
        except NotImplementedError:
            raise InputError(f"{file.source}: has an unusual compression; unpack it") from None
        except _DAMAGE as error:
            what = "workbook or zip archive" if kind == "zip" else f"{kind} file"
            raise InputError(f"{file.source}: is a damaged {what} ({error})") from None
    if not file.content:
        raise InputError(f"{file.source}: the file is empty")
    return file
