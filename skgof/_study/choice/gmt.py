"""Sets from a .gmt file: on each line a name, a description and the features, between tabs."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

from skgof._base import warn

#: Several times the size of all of MSigDB.
MAX_GMT_BYTES = 200 * 10**6
#: The marks of UTF-32 come first, as one of them starts with a mark of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
#: Spaces of several kinds, the byte-order marks of joined files, and the end mark of DOS.
_PADDING = " \xa0\u200b\u3000\ufeff\x0c\x1a"
_FORMAT = "Each line needs the set's name, a description and the features, with tabs between them."


class NoSuchFileError(FileNotFoundError, ValueError):
    """Text that is no path is a bad value of ``sets`` as much as a missing file."""


class _Text(NamedTuple):
    text: str
    #: Whether the encoding is a guess, as nothing in a file names its code page.
    guessed: bool


def read_gmt(path: Path, known: Container[str], most_sets: int) -> dict[str, list[str]]:
    """Return the features of each set, in the order of the file; X has the `known` ones."""
    text, guessed = _decode(_read_bytes(path), path)
    sets: dict[str, list[str]] = {}
    line_of: dict[str, int] = {}
    described_by_a_feature = []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        fields = [_unpadded(field) for field in line.rstrip("\n").split("\t")]
        name, features = fields[0], [sys.intern(field) for field in fields[2:] if field]
        if not any(fields) or (name.startswith("#") and not features):
            continue
        problem = _problem(line, name, line_of)
        if len(sets) == most_sets:
            problem = f"is past the limit of {most_sets:,} sets. Split the file."
        if problem:
            raise ValueError(f"sets: line {number} of {path.name} {problem}")
        if guessed and not all(map(str.isascii, [name, *features])):
            guessed = False
            warn(
                f"sets: {path.name} is not in UTF-8, so line {number}, of the set {name!r}, is "
                "read as Windows-1252. If names come out wrong, save the file as UTF-8."
            )
        sets[name], line_of[name] = features, number
        if _is_feature(fields[1], known) and fields[1] != name:
            described_by_a_feature.append(number)
    if not sets:
        raise ValueError(f"sets: {path.name} holds no set. {_FORMAT}")
    if 2 * len(described_by_a_feature) > len(sets):
        warn(
            f"sets: line {described_by_a_feature[0]} of {path.name}, like most, has a feature as "
            f"its second field, which is skipped as the description. {_FORMAT}"
        )
    return sets


def _is_feature(description: str, known: Container[str]) -> bool:
    """Whether a description names a feature; a number may just be the size of the set."""
    return bool(description) and not description.isdigit() and description in known


def _problem(line: str, name: str, line_of: dict[str, int]) -> str | None:
    if "\0" in line:
        return f"is not text. {_FORMAT}"
    if "\t" not in line:
        return f"has no tab: {line.strip()[:40]!r}. {_FORMAT}"
    if '"' in line and any(f.startswith('"') and f.count('"') % 2 for f in line.split("\t")):
        return (
            "opens a quote that does not close in its field. Remove tabs and line breaks from it."
        )
    if not name:
        return f"has no name before its first tab. {_FORMAT}"
    if name in line_of:
        return f"repeats the set name {name!r} of line {line_of[name]}. Rename or merge the two."
    return None


def _unpadded(field: str) -> str:
    """Remove the spaces around a field, and the quotes that spreadsheets and R put there."""
    field = field.strip(_PADDING)
    if len(field) > 1 and field[0] == field[-1] == '"':
        return field[1:-1].replace('""', '"').strip(_PADDING)
    return field


def _read_bytes(path: Path) -> bytes:
    if not path.exists() or path.is_dir():
        raise NoSuchFileError(
            f"sets is read as a path, but there is no file {str(path)!r}. For a .gmt file, check "
            "the path; otherwise pass a dict from the name of each set to its features."
        )
    if ".gmx" in map(str.lower, path.suffixes):
        raise ValueError(f"sets: {path.name} has a set in each column. Transpose it. {_FORMAT}")
    too_large = ValueError(
        f"sets: {path.name} is too large: a .gmt file is limited to {MAX_GMT_BYTES // 10**6} MB "
        "of text. Check that it is the right file, or split it."
    )
    if path.stat().st_size > MAX_GMT_BYTES:
        raise too_large
    open_file = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with open_file(path, "rb") as file:
            data = file.read(MAX_GMT_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"sets: {path.name} is no whole gzip file. Fetch it again.") from error
    if len(data) > MAX_GMT_BYTES:
        raise too_large
    return data


def _stated_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zeros beside ASCII in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" else None


def _decode(data: bytes, path: Path) -> _Text:
    encoding = _stated_encoding(data)
    try:
        return _Text(data.decode(encoding or "utf-8"), guessed=False)
    except UnicodeDecodeError as error:
        if encoding is None:
            return _Text(data.decode("cp1252", errors="replace"), guessed=True)
        before = data[: error.start].decode(encoding, errors="replace")
        number = io.StringIO(before, newline=None).read().count("\n") + 1
        raise ValueError(
            f"sets: line {number} of {path.name} is not valid {encoding.upper()}, in which the "
            "file begins. Save the file again as UTF-8."
        ) from error
