"""Reading JSON reports back, for `ctnor graph`."""

import hashlib
import json
import re
from collections.abc import Callable
from itertools import islice
from typing import Any

from ctnor_cli.capture.expansion import TEXT
from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.report.report import INPUT_COLUMNS, KEY_COLUMNS, SCHEMA
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS, DependencyReport
from ctnor_cli.report.text import clipped
from ctnor_cli.runtime.documents import LARGEST_DOCUMENT, check_json_size, decoded
from ctnor_cli.trace.host import PUSH, REPLY, REQUEST

DEPENDENCY_KINDS = ("deps", "bound")
MOST_KEPT_VALUES, MOST_REPORTS = 8_000_000, 20_000  # of all files together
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


class ReportReader:
    """Gathers the distinct dependency reports of any number of files, within limits that hold for all together."""

    def __init__(self, models: bool) -> None:
        self.models = models  # Keep the fitted models, which are most of a report.
        self.reports: dict[bytes, DependencyReport] = {}
        self._values = self._count = 0

    def read(self, stream: Source) -> None:
        """One file, which holds several reports after `cat`."""
        name, text, position = stream.name, _text_of(stream), 0
        if self._values + _values(text) > MOST_KEPT_VALUES:
            raise CtnorError(f"{name}: the reports together are over the limit of {MOST_KEPT_VALUES:,} JSON values")
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            self._count += 1
            if self._count > MOST_REPORTS:
                raise CtnorError(f"{name}: a map may be joined from at most {MOST_REPORTS:,} reports")
            try:
                stored, position = json.JSONDecoder().raw_decode(text, position)
                self._keep(_report(stored, name, self.models))
            except RecursionError:
                raise CtnorError(f"{name}: damaged report: it is nested too deeply") from None
            except ValueError as error:
                raise CtnorError(f"{name}: damaged report: {error}") from None

    def _keep(self, report: DependencyReport) -> None:
        content = json.dumps(vars(report), sort_keys=True, separators=(",", ":"))
        if (digest := hashlib.sha256(content.encode()).digest()) not in self.reports:
            self.reports[digest] = report
            self._values += _values(content)


def _values(text: str) -> int:
    """A measure of the memory that this JSON takes once it is parsed. Long texts count too."""
    return sum(map(text.count, ",[{")) + len(text) // 32


def _text_of(stream: Source) -> str:
    stream.expansion.limit = TEXT
    pieces = islice(iter(lambda: stream.read(1 << 20), b""), (LARGEST_DOCUMENT >> 20) + 1)
    data = b"".join(pieces)
    if len(data) > LARGEST_DOCUMENT:
        raise CtnorError(f"{stream.name}: is over the limit of {LARGEST_DOCUMENT >> 20} MiB for reports")
    if stream.cut:
        raise CtnorError(f"{stream.name}: damaged report: {stream.problem}")
    text = decoded(data)
    if "\ufffd" in text and "\ufffd".encode() not in data:
        raise CtnorError(f"{stream.name}: damaged report: it is not UTF-8 text")
    check_json_size(text, stream.name)
    return text


def _report(stored: Any, name: str, models: bool) -> DependencyReport:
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
_OUTPUT = dict.fromkeys(("host", "output_service", "output_remote"), _text)
_CAUSE = _having(**_INPUT, share=_amount, evidence=_EVIDENCE)
_DETAILS = {
    "settings": _having(),
    "hosts": _list_of(_text),
    "served": _dict_of(_dict_of(_amount)),
    "served_endpoints": _dict_of(_dict_of(_dict_of(_amount))),
    "called_endpoints": _list_of(_having(**_INPUT, **_OUTPUT, shares=_dict_of(_amount))),
    "leaves": _list_of(_text),
    "names": _dict_of(_text),
    "undecided": _list_of(_having()),
    "models": _list_of(_having(**_OUTPUT, causes=_list_of(_CAUSE))),
    "placebo": _having(tests=_amount, p_values=_list_of(_amount), false_discoveries=_amount),
}
