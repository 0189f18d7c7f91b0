"""Checking a parsed JSON report, so that a damaged one gets one clear error and no later crash."""

import json
from collections.abc import Callable
from typing import Any

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.report import INPUT_COLUMNS, KEY_COLUMNS, OUTPUT_COLUMNS, SCHEMA
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport
from ctnor_cli.report.text import clipped
from ctnor_cli.trace.host import PUSH, REPLY, REQUEST

DEPENDENCY_KINDS = ("deps", "bound")
WANTED = "give the output of `ctnor deps --format json`"


def checked_report(stored: Any, name: str, models: bool) -> DependencyReport:
    """Raises ValueError if a value does not fit. Without `models`, the fitted models are not kept."""
    if not isinstance(stored, dict) or "schema" not in stored:
        raise CtnorError(f"{name}: JSON without a schema is not a report; {WANTED}")
    schema = _checked(stored, "schema", lambda value: type(value) is int and value >= 1)
    if schema > SCHEMA:
        raise CtnorError(f"{name}: the report has schema {schema}, and this ctnor reads up to {SCHEMA}; upgrade ctnor")
    kind = stored.get("kind", "deps")
    if kind not in DEPENDENCY_KINDS:
        raise CtnorError(f"{name}: this report is from `ctnor {clipped(str(kind), 30)}`; {WANTED}")
    rows = _checked(stored, "rows", _list_of(lambda row: isinstance(row, dict)))
    details = {key: _checked(stored, key, fits) for key, fits in _DETAILS.items() if stored.get(key) is not None}
    for label, listed in (("row", rows), ("undecided row", details.get("undecided", ()))):
        for number, row in enumerate(listed, 1):
            for column, fits in (_DEPENDENT_ROW if row.get("dependent") else _ROW).items():
                _checked(row, column, fits, f"{label} {number}: ")
            for column, fits in _OPTIONAL.items():
                if row.get(column) is not None:
                    _checked(row, column, fits, f"{label} {number}: ")
            if row["dependent"] and row.get("weight") is None:
                row["weight"] = row["caused"] / max(row["input_events"], 1)
    if not models:
        details.pop("models", None)
    return DependencyReport(kind, DEPENDENCY_COLUMNS, rows, **details)


def _checked(holder: dict[str, Any], key: str, fits: Callable[[Any], bool], where: str = "") -> Any:
    if key not in holder:
        raise ValueError(f"{where}{key} is missing")
    if not fits(holder[key]):
        raise ValueError(f"{where}{key} cannot be {clipped(json.dumps(holder[key]), 40)}")
    return holder[key]


def _text(value: Any) -> bool:
    return isinstance(value, str)


def _amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1e30


def _list_of(fits: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(map(fits, value))


def _dict_of(fits: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(fits, value.values()))


def _having(**keys: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(fits(value.get(key)) for key, fits in keys.items())


_ROW: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(KEY_COLUMNS, _text),
    "input_role": lambda value: value in (REQUEST, REPLY, PUSH),
    "input_events": _amount,
    "dependent": lambda value: isinstance(value, bool),
}
_OPTIONAL = {
    **dict.fromkeys(("input_endpoint", "rival"), _text),
    **dict.fromkeys(("output_period_s", "input_connections", "weight_per_connection"), _amount),
    **dict.fromkeys(("weight", "delay_median_s", "duration_median_s", "failed_share"), _amount),
}
_DEPENDENT_ROW = _ROW | {"caused": _amount, "q_value": lambda value: _amount(value) and value <= 1}
_NUMBERS = _list_of(lambda value: type(value) in (int, float))
_EVIDENCE = _having(edges_s=_NUMBERS, observed=_NUMBERS, fitted=_NUMBERS, chance=_NUMBERS)
_INPUT = {**dict.fromkeys(INPUT_COLUMNS, _text), "input_endpoint": lambda value: value is None or _text(value)}
_OUTPUT = dict.fromkeys(OUTPUT_COLUMNS, _text)
_CAUSE = _having(**_INPUT, share=_amount, evidence=_EVIDENCE)
_PLACEBO = _having(tests=_amount, p_values=_list_of(_amount), false_discoveries=_amount)
_DETAILS = {
    "settings": _having(),
    "hosts": _list_of(_text),
    "served": _dict_of(_dict_of(_amount)),
    "served_endpoints": _dict_of(_dict_of(_dict_of(_amount))),
    "called_endpoints": _list_of(_having(**_INPUT, **_OUTPUT, shares=_dict_of(_amount))),
    "visibility": _dict_of(_dict_of(_text)),
    "leaves": _list_of(_text),
    "names": _dict_of(_text),
    "undecided": _list_of(_having()),
    "models": _list_of(_having(**_OUTPUT, causes=_list_of(_CAUSE))),
    "placebo": lambda value: _PLACEBO(value) and _amount(value.get("in_step", 0)),
}
