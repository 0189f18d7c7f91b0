"""JSON objects to batches of rows: one to a line, spread over lines as jq prints them, or in an array."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ctnor_cli.tables.account import Account
from ctnor_cli.tables.header import BATCH_ROWS, Header, Rows, read_header, require_columns
from ctnor_cli.tables.text import LONGEST_ROW

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?://|#|```).*\n)*")
# Numbers stay text: a float would lose an epoch time's nanoseconds.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_MOST_HEADERS = 1000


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
                account.skip("cut off", [line])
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
            line = next(line for line, value in zip(lines, values, strict=True) if not isinstance(value, str | None))
            raise account.error(line, f"the {column} is neither text nor a number")
        cells[column] = [value or "" for value in values]
    return Rows(header, cells, lines)


def json_rows(blocks: Iterator[str], account: Account) -> Iterator[Rows]:
    """The objects as rows. The first must have the required keys; in a later one, a missing key is an empty cell."""
    known: dict[tuple[str, ...], tuple[Header, list[tuple[str, str]]]] = {}
    current: Header | None = None
    records: list[dict[str, Any]] = []
    lines: list[int] = []
    for line, record in _objects(blocks, account):
        keys = tuple(record)
        if keys not in known:
            if len(known) == _MOST_HEADERS:
                known.clear()
            header = read_header(keys, line, account)
            if current is None or header.zeek:
                require_columns(header, line, account)
            known[keys] = header, [(column, keys[at]) for column, at in header.positions.items()]
        header, columns = known[keys]
        if current and (len(lines) == BATCH_ROWS or header.units != current.units or header.zeek != current.zeek):
            yield _batch(current, records, lines, account)
            records, lines = [], []
        current = header
        records.append({column: record[key] for column, key in columns})
        lines.append(line)
    if current:
        yield _batch(current, records, lines, account)
