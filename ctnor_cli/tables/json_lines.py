"""JSON objects to batches of rows: one to a line, spread over lines as jq prints them, or in an array."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ctnor_cli.errors import NotATrace
from ctnor_cli.tables.account import CUT_OFF, Account, Reason
from ctnor_cli.tables.header import (
    BATCH_ROWS,
    BATCH_TEXT,
    HEADER_WITHIN,
    REQUIRED,
    ZEEK_REQUIRED,
    Header,
    Rows,
    read_header,
    refusal,
)
from ctnor_cli.tables.labels import NOT_TEXT
from ctnor_cli.tables.text import LONGEST_ROW

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]+|(?://|#|```).*\n)*")
# Numbers stay text: a float would lose an epoch time's nanoseconds.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_MOST_HEADERS = 1000
_NO_CONNECTION = Reason("lacks a field of Zeek's conn.log")


def _past_filler(text: str, at: int) -> int:
    match = _BETWEEN_OBJECTS.match(text, at)
    return match.end() if match else at


def is_json(head: str) -> bool:
    return head.startswith("{", _past_filler(head, 0))


def _objects(blocks: Iterator[str], account: Account) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object and the line on which it starts."""
    text, at, counted, line = "", 0, 0, 1
    while True:
        at = _past_filler(text, at)
        line, counted = line + text.count("\n", counted, at), at
        try:
            record, at = _DECODER.raw_decode(text, at)
        except RecursionError:
            raise account.error(line, "JSON that is nested too deeply") from None
        except json.JSONDecodeError as error:
            # The object may go on in the next block.
            if len(text) - at > LONGEST_ROW:
                cause = f"not a JSON object of at most {LONGEST_ROW:,} characters: {error.msg.removesuffix(' at')}"
                raise account.error(line, cause) from None
            if (block := next(blocks, None)) is not None:
                text, at, counted = text[at:] + block, 0, 0
                continue
            if text.startswith("{", at) and "\n" not in text[at:] and line > 1:
                account.skip(CUT_OFF, [line])
            elif at < len(text):
                raise account.error(line, f"not valid JSON: {error.msg.removesuffix(' at')}") from None
            return
        if not isinstance(record, dict):
            raise account.error(line, "not a JSON object")
        yield line, record


def _batch(header: Header, records: list[dict[str, Any]], lines: list[int], account: Account) -> Rows:
    cells: dict[str, Sequence[str]] = {}
    for column in sorted(set().union(*records)):
        values = [record.get(column) for record in records]
        if not set(map(type, values)) <= {str, type(None)}:
            if column in REQUIRED + ZEEK_REQUIRED:
                line = next(n for n, value in zip(lines, values, strict=True) if not isinstance(value, str | None))
                raise account.error(line, f"the {column} is neither text nor a number")
            values = [value if isinstance(value, str | None) else _as_cell(value) for value in values]
        cells[column] = [value or "" for value in values]
    return Rows(header, cells, lines)


def _as_cell(value: object) -> str:
    return str(value) if isinstance(value, bool) else NOT_TEXT


def _keyed(blocks: Iterator[str], account: Account) -> Iterator[tuple[int, Header, dict[str, Any]]]:
    """Each object's line, header and known columns. Refuses a file whose first objects all lack a required key."""
    known: dict[tuple[str, ...], tuple[Header, NotATrace | None, list[tuple[str, str]]]] = {}
    first_error, is_table = None, False
    for number, (line, record) in enumerate(_objects(blocks, account)):
        keys = tuple(record)
        if keys not in known:
            if len(known) == _MOST_HEADERS:
                known.clear()
            header = read_header(keys, line, account)
            columns = [(column, keys[at]) for column, at in header.positions.items()]
            known[keys] = header, refusal(header, line, account), columns
        header, error, columns = known[keys]
        first_error, is_table = first_error or error, is_table or not error
        if not is_table and number == HEADER_WITHIN:
            break
        if error and header.zeek:
            account.skip(_NO_CONNECTION, [line])
        else:
            yield line, header, {column: record[key] for column, key in columns}
    if first_error and not is_table:
        raise first_error


def json_rows(blocks: Iterator[str], account: Account) -> Iterator[Rows]:
    """The objects as rows, in which a missing key is an empty cell."""
    current: Header | None = None
    records: list[dict[str, Any]] = []
    lines: list[int] = []
    full_at = BATCH_TEXT
    for line, header, record in _keyed(blocks, account):
        full = len(lines) == BATCH_ROWS or account.characters > full_at
        if current and (full or header.units != current.units or header.zeek != current.zeek):
            yield _batch(current, records, lines, account)
            records, lines, full_at = [], [], account.characters + BATCH_TEXT
        current = header
        records.append(record)
        lines.append(line)
    if current:
        yield _batch(current, records, lines, account)
