"""Reading files that are held whole, such as names and JSON, within limits that bound the memory they take."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ctnor_cli.errors import CtnorError

LARGEST_DOCUMENT = 128 << 20
MOST_VALUES = 5_000_000  # Parsed, a value of three bytes may take a hundred.
MOST_LINES = 1_000_000
# A line of a hosts file: its key, its name in one of three spellings, and what else comes before a comment.
ENTRY = re.compile(r'([^\s#]+)\s+(?:"([^"]*)"|\u201c([^\u201d]*)\u201d|([^\s#"\u201c][^\s#]*))([^#]*)')
_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_document(path: str | os.PathLike[str], what: str, limit: int = LARGEST_DOCUMENT) -> bytes:
    """The content of a file or a pipe that holds `what`."""
    try:
        with open(path, "rb") as file:
            data = b"".join(islice(iter(lambda: file.read(_PIECE), b""), limit // _PIECE + 1))
    except (OSError, ValueError) as error:
        raise CtnorError(f"{path}: cannot read {what}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise CtnorError(f"{path}: is over the limit of {limit >> 20} MiB for {what}")
    return data


def decoded(data: bytes) -> str:
    """Text in UTF-8, or in the encoding that its byte-order mark gives. Other bytes become U+FFFD."""
    return data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig"), "replace")


def hosts_lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    """The lines of the hosts file `name` that are neither blank nor comments, with their numbers."""
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=MOST_LINES)
    if len(lines) > MOST_LINES:
        raise CtnorError(f"{name}: is over the limit of {MOST_LINES:,} lines; name whole networks")
    for number, line in enumerate(lines, 1):
        line = line.replace("\ufeff", "").replace("\u200b", "").strip().rstrip("\x1a")
        if line and not line.startswith("#"):
            yield number, line


def check_json_size(text: str, name: str) -> None:
    if len(text) > LARGEST_DOCUMENT or sum(map(text.count, ",[{")) > MOST_VALUES:
        raise CtnorError(f"{name}: is over the limit of {MOST_VALUES:,} JSON values or {LARGEST_DOCUMENT >> 20} MiB")


def parse_json(text: str, name: str) -> Any:
    """The value in the file `name`. Raises ValueError or RecursionError if it is not JSON."""
    check_json_size(text, name)
    return json.loads(text)
