"""Reading JSON reports back, for `ctnor graph`."""

import json
import re
from collections.abc import Callable
from typing import Any

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.data import SCHEMA
from ctnor_cli.report.names_file import decoded
from ctnor_cli.report.report import KEY_COLUMNS
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport
from ctnor_cli.report.text import clipped

DEPENDENCY_KINDS = ("deps", "bound")
_SPACE = re.compile(r"[\s\ufeff]*")
_WANTED = "give the output of `ctnor deps --format json`"


def is_report(head: bytes, name: str) -> bool:
    """Whether a file that starts so is meant as a JSON report, rather than as a trace in JSON Lines or another form."""
    text = decoded(head).lstrip()
    first_line = text.partition("\n")[0]
    if "input_service" in first_line and '"rows"' not in first_line and '"models"' not in first_line:
        raise CtnorError(f"{name}: a report in CSV or JSON Lines lacks the request counts; {_WANTED}")
    if not text.startswith("{"):  # A report with a stray line above it, as after `2>&1`, is damaged and no trace.
        return re.search(r'^{\s*"schema":', text[:4096], re.MULTILINE) is not None
    try:
        return not {"schema", "rows"}.isdisjoint(json.loads(first_line))
    except (ValueError, RecursionError):
        return True


def parse_reports(data: bytes, name: str) -> list[DependencyReport]:
    """The dependency reports in one file, which holds several after `cat`."""
    text, reports, position = decoded(data), [], 0
    if "\ufffd" in text and "\ufffd".encode() not in data:
        raise CtnorError(f"{name}: damaged report: it is not UTF-8 text")
    while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            stored, position = json.JSONDecoder().raw_decode(text, position)
            reports.append(_report(stored, name))
        except RecursionError:
            raise CtnorError(f"{name}: damaged report: it is nested too deeply") from None
        except ValueError as error:
            raise CtnorError(f"{name}: damaged report: {error}") from None
    return reports


def _report(stored: Any, name: str) -> DependencyReport:
    if not isinstance(stored, dict) or "schema" not in stored:
        raise CtnorError(f"{name}: JSON without a schema is not a report; {_WANTED}")
    schema = _checked(stored, "schema", lambda value: type(value) is int and value >= 1)
    if schema > SCHEMA:
        raise CtnorError(f"{name}: the report has schema {schema}, and this ctnor reads up to {SCHEMA}; upgrade ctnor")
    kind = stored.get("kind", "deps")
    if kind not in DEPENDENCY_KINDS:
        raise CtnorError(f"{name}: this report is from `ctnor {clipped(str(kind), 30)}`; {_WANTED}")
    rows = _checked(stored, "rows", _list_of(lambda row: isinstance(row, dict)))
    details = {key: _checked(stored, key, fits) for key, fits in _DETAILS.items() if stored.get(key) is not None}
    for label, listed in (("row", rows), ("undecided row", details.get("undecided", ()))):
        for number, row in enumerate(listed, 1):
            for column, fits in (_ROW | _DEPENDENT_ROW if row.get("dependent") else _ROW).items():
                _checked(row, column, fits, f"{label} {number}: ")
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
    "input_role": lambda value: value in ("request", "reply"),
    "input_events": _amount,
    "dependent": lambda value: isinstance(value, bool),
}
_DEPENDENT_ROW = {"caused": _amount, "q_value": lambda value: _amount(value) and value <= 1}
_NUMBERS = _list_of(lambda value: type(value) in (int, float))
_EVIDENCE = _having(edges_s=_NUMBERS, observed=_NUMBERS, fitted=_NUMBERS, chance=_NUMBERS)
_CAUSE = _having(input_service=_text, input_remote=_text, input_role=_text, share=_amount, evidence=_EVIDENCE)
_DETAILS = {
    "settings": _having(),
    "hosts": _list_of(_text),
    "served": _dict_of(_dict_of(_amount)),
    "names": _dict_of(_text),
    "undecided": _list_of(_having()),
    "models": _list_of(_having(host=_text, output_service=_text, output_remote=_text, causes=_list_of(_CAUSE))),
    "placebo": _having(tests=_amount, p_values=_list_of(_amount), false_discoveries=_amount),
}
