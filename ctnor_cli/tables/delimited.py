"""CSV, TSV and Zeek's tab-separated logs to batches of rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from ctnor_cli.tables.account import Account, Reason
from ctnor_cli.tables.header import (
    BATCH_ROWS,
    BATCH_TEXT,
    HEADER_WITHIN,
    UNITS,
    Header,
    Rows,
    plain,
    read_header,
    refusal,
)
from ctnor_cli.tables.labels import DIRECTIONS

_SEPARATORS = ",\t;| "
_ZEEK_FIELDS = "#fields"
# Spreadsheets run a cell that starts with one of these, so writers put an apostrophe before it.
_PROTECTED = re.compile(r"^'(?=[=+\-@\t\n])")


def unprotected(cell: str) -> str:
    """The text that a CSV writer started from, before it kept a spreadsheet from running the cell as a formula."""
    return _PROTECTED.sub("", cell)


def _names(row: list[str]) -> list[str]:
    return row[1:] if row[:1] == [_ZEEK_FIELDS] else row


def _find_header(head: list[str], account: Account) -> tuple[int, str, Header]:
    """The header's index in `head`, its separator and its meaning. Titles and `sep=` lines lie above it.

    A title or a comment can name the columns too, so those are tried last.
    """
    candidates = []
    for index, text in enumerate(head):
        comment = text.startswith("#") and not text.startswith(_ZEEK_FIELDS)
        for separator in _SEPARATORS:
            try:
                names = _names(next(csv.reader([text], delimiter=separator, skipinitialspace=separator != "\t")))
            except csv.Error:
                continue
            header = read_header(names, index + 1, account)
            candidates.append(((len(header.missing), separator == " ", comment), index, separator, header))
        if any(rank == (0, False, False) for rank, *_ in candidates):
            break
    if not candidates:
        raise account.not_a_table("it has no header")
    zeek = [candidate for candidate in candidates if candidate[3].zeek and candidate[2] != " "]
    _, index, separator, header = min(zeek or candidates, key=lambda candidate: candidate[0])
    if error := refusal(header, index + 1, account):
        raise error
    return index, separator, header


def _batch(header: Header, cells: list[str], lines: list[int]) -> Rows:
    width = len(cells) // len(lines) if lines else 1
    return Rows(header, {name: cells[at::width] for name, at in header.positions.items()}, lines)


def _header_in(row: list[str], line: int, current: Header, account: Account) -> Header | None:
    """The header from here on, if `row` names columns, as where files were joined, or gives their units."""
    header = read_header(_names(row), line, account)
    if not header.missing or row[0] == _ZEEK_FIELDS:
        if error := refusal(header, line, account):
            raise error
        return header
    words = {name: plain(row[at]) for name, at in current.positions.items() if at < len(row)}
    if words.get("time") in UNITS and words.get("direction") not in DIRECTIONS:
        return replace(current, units={name: UNITS[word] for name, word in words.items() if word in UNITS})
    return None


def delimited_rows(text: Iterator[str], account: Account) -> Iterator[Rows]:
    """The rows below the header, less blank lines and comments."""
    head = list(islice(text, HEADER_WITHIN))
    above, separator, header = _find_header(head, account)
    reader = csv.reader(
        chain(head[above:], text),
        delimiter=separator,
        skipinitialspace=separator != "\t",
        quoting=csv.QUOTE_NONE if head[above].startswith(_ZEEK_FIELDS) else csv.QUOTE_MINIMAL,
        strict=True,
    )
    cells: list[str] = []  # Flat, because a list for each row would keep the garbage collector busy.
    lines: list[int] = []
    width, used, time_at, consumed, full_at = -1, 0, 0, above, BATCH_TEXT
    try:
        for row in reader:
            line, consumed = consumed + 1, above + reader.line_num
            if len(row) != width or not row[time_at][:1].isdigit():
                if not "".join(row).strip():
                    continue
                timed = width > 0 and time_at < len(row) and re.search(r"\d", row[time_at])
                if not timed and (new := _header_in(row, line, header, account)):
                    yield _batch(header, cells, lines)
                    cells, lines = [], []
                    width = len(_names(row)) if new.positions is not header.positions else width
                    header, time_at, used = new, new.positions["time"], max(new.positions.values()) + 1
                    continue
                if _is_comment(row, header, line, account):
                    continue
                row = _fitted(row, width, used, line, account)
            cells += row[:used]
            lines.append(line)
            if len(lines) == BATCH_ROWS or account.characters > full_at:
                yield _batch(header, cells, lines)
                cells, lines, full_at = [], [], account.characters + BATCH_TEXT
    except csv.Error as error:
        cause = f"a cell is quoted wrongly or too long ({error}); a quote inside a quoted cell is written twice"
        raise account.error(consumed + 1, cause) from None
    yield _batch(header, cells, lines)


def _is_comment(row: list[str], header: Header, line: int, account: Account) -> bool:
    """A row with a direction is more than a comment: its first cell may be a name or an error such as `#REF!`."""
    if not row[0].startswith("#"):
        return False
    at = header.positions.get("direction", len(row))
    if at >= len(row) or plain(row[at]) not in DIRECTIONS:
        return True
    if commented := 0 in (at, header.positions["time"]):
        account.skip(Reason("starts with #"), [line])
    return commented


def _fitted(row: list[str], width: int, used: int, line: int, account: Account) -> list[str]:
    """`row` with at least the `used` cells, unless it has more than the header."""
    if "".join(row[width:]).strip():
        raise account.error(
            line, f"{len(row)} cells under a header of {width}; put quotes round a cell that holds the separator"
        )
    if len(row) < used:
        account.doubt("fewer cells than the header, so the last ones count as empty", [line])
    return row + [""] * (used - len(row))
