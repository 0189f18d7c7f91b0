"""Reports for programs: CSV, JSON and JSON Lines."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from typing import Any

from ctnor_cli.report.report import SCHEMA, Report
from ctnor_cli.report.text import csv_text


def _csv_field(value: Any) -> str:
    if isinstance(value, float):
        return float.__repr__(value) if math.isfinite(value) else ""
    if isinstance(value, str):
        return csv_text(value)
    if value is None:
        return ""
    return str(value).lower() if type(value) in (int, bool) else csv_text(_encode(value))


def _csv_column(values: list[Any]) -> Iterable[str]:
    """Most columns repeat a few values. Those of two types may be equal and yet read differently, as 1 and 1.0 do."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) > 1 or not kinds <= {str, int, bool}:
        return map(_csv_field, values)
    return map({value: _csv_field(value) for value in set(values)}.__getitem__, values)


def to_csv(report: Report) -> str:
    columns = [_csv_column([row.get(column) for row in report.rows]) for column in report.columns]
    lines = [map(csv_text, report.columns), *zip(*columns, strict=True)]
    return "\n".join(map(",".join, lines)) + "\n"


def to_json_lines(report: Report) -> str:
    return "".join(f"{row}\n" for row in _encoded_rows(report))


def to_json(report: Report) -> str:
    """One object, with a line for each key and for each row, so that `diff` and `grep` work on it."""
    keys = {"schema": str(SCHEMA), "kind": _encode(report.kind), "settings": _encode(report.settings)}
    if report.kind == "info":
        rest = report.rows[0]
    else:
        keys["rows"] = _array(list(_encoded_rows(report)))
        rest = {key: value for key in report.JSON_KEYS if (value := getattr(report, key)) is not None}
    for key, value in {**rest, "notes": report.notes}.items():
        objects = isinstance(value, list) and value and isinstance(value[0], dict)
        keys[key] = _array([_encode(item) for item in value]) if objects else _encode(value)
    return "{\n" + ",\n".join(f"  {_encode(key)}: {value}" for key, value in keys.items()) + "\n}\n"


def _array(items: list[str]) -> str:
    return "[\n    " + ",\n    ".join(items) + "\n  ]" if items else "[]"


def _encoded_rows(report: Report) -> Iterator[str]:
    return (_encode({column: row.get(column) for column in report.columns}) for row in report.rows)


def _plain(value: Any) -> Any:
    """Paths and NumPy values as the values that JSON knows."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()


_ENCODER = json.JSONEncoder(allow_nan=False, default=_plain)


def _encode(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:  # JSON has no NaN or infinity; they become null, wherever they are nested.
        return _ENCODER.encode(json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None))
